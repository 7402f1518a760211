# One job on your Kafka. Set the image and the settings below, create the secret, and apply:
#
#   kubectl create secret generic adasprt --from-literal=ADASPRT_HTTP_TOKEN="$(openssl rand -hex 32)"
#   kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
  # Needs KEDA. Without it, remove this line and set `replicas` in deployment.yaml.
  - scaling.yaml
  # Needs the Prometheus Operator. Without it, remove this line.
  - pod-monitor.yaml

images:
  - name: adasprt
    newName: registry.example.com/adasprt
    newTag: 0.2.0

# The map's name holds a hash of these, so changing one replaces the pods.
configMapGenerator:
  - name: adasprt
    literals:
      - ADASPRT_JOB=adasprt
      - ADASPRT_CLASSES=0,1
      - ADASPRT_KAFKA_BOOTSTRAP_SERVERS=kafka.kafka.svc:9092
      # With fewer brokers up, a new job is refused. ../kafka has the brokers' own settings.
      - ADASPRT_KAFKA_REPLICATION_FACTOR=3
      # Fixed for the life of the job. Keep `maxReplicaCount` in scaling.yaml equal to it.
      - ADASPRT_PARTITIONS=6
