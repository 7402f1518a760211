# Labels a file with models, through the daemons of deploy/kubernetes, and ends when it is decided.
# Put objects.jsonl on a volume claimed as adasprt-files, set the image and the models below, and:
#
#   kubectl create secret generic adasprt-models --from-literal=LARGE_KEY=...
#   kubectl apply -f deploy/connectors/models.yaml
#
# Give the daemons the prompt's classes, any budget, and ADASPRT_ASK_AGAIN=true.
apiVersion: v1
kind: ConfigMap
metadata:
  name: adasprt-models
data:
  models.toml: |
    prompt = "Is this message ham or spam? Answer with one word.\n\n{text}"

    [[models]]
    worker = "small"
    base_url = "http://models.example.com/v1"
    model = "small-model"
    price = 1

    [[models]]
    worker = "large"
    base_url = "https://api.example.com/v1"
    model = "large-model"
    price = 5
    api_key_env = "LARGE_KEY"
---
apiVersion: batch/v1
kind: Job
metadata:
  name: adasprt-models
spec:
  # Two connectors with the same models would each pay for every request.
  parallelism: 1
  podReplacementPolicy: Failed
  # A new pod goes on where the last one stopped. Exit code 2 needs a person.
  backoffLimit: 10
  podFailurePolicy:
    rules:
      - {action: FailJob, onExitCodes: {operator: In, values: [2]}}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: adasprt-models
    spec:
      restartPolicy: Never
      enableServiceLinks: false
      automountServiceAccountToken: false
      # For the calls in flight (15 s) and the results (10 s).
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: models
          image: registry.example.com/adasprt:0.2.0
          args:
            - connect
            - models
            - /files/objects.jsonl
            - --models=/config/models.toml
            - --decisions=/files/decisions.csv
            - --until-done
          env:
            - {name: ADASPRT_URL, value: "http://adasprt:8080"}
            - name: ADASPRT_HTTP_TOKEN
              valueFrom:
                secretKeyRef: {name: adasprt, key: ADASPRT_HTTP_TOKEN}
          envFrom:
            - secretRef: {name: adasprt-models}
          # The texts are held in memory.
          resources:
            requests: {cpu: 200m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /config, readOnly: true}
            - {name: files, mountPath: /files}
      volumes:
        - name: config
          configMap: {name: adasprt-models}
        - name: files
          persistentVolumeClaim: {claimName: adasprt-files}
