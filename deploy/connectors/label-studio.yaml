# Steers a Label Studio project, through the daemons of deploy/kubernetes. Set the image, the
# address and the project below, and:
#
#   kubectl create secret generic adasprt-label-studio --from-literal=ADASPRT_STUDIO_TOKEN=...
#   kubectl apply -f deploy/connectors/label-studio.yaml
#
# Give the daemons the project's classes and ADASPRT_ROUTING=open. For --per-annotator, give them
# ADASPRT_ASK_AGAIN=true and ADASPRT_REQUEST_TIMEOUT=86400 in place of that routing.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: adasprt-label-studio
spec:
  # It stores nothing. A second does no harm during an update, but doubles the calls.
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: adasprt-label-studio
  template:
    metadata:
      labels:
        app.kubernetes.io/name: adasprt-label-studio
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: label-studio
          image: registry.example.com/adasprt:0.2.0
          args: [connect, label-studio]
          env:
            - {name: ADASPRT_STUDIO_URL, value: "http://label-studio"}
            - {name: ADASPRT_STUDIO_PROJECT, value: "1"}
            - {name: ADASPRT_URL, value: "http://adasprt:8080"}
            - name: ADASPRT_HTTP_TOKEN
              valueFrom:
                secretKeyRef: {name: adasprt, key: ADASPRT_HTTP_TOKEN}
            - name: ADASPRT_STUDIO_TOKEN
              valueFrom:
                secretKeyRef: {name: adasprt-label-studio, key: ADASPRT_STUDIO_TOKEN}
          # Every task's annotations are held in memory, but not its data.
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
