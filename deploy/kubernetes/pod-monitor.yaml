apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: adasprt
  labels:
    app.kubernetes.io/name: adasprt
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: adasprt
  podMetricsEndpoints:
    - port: http
      path: /metrics
      authorization:
        credentials: {name: adasprt, key: ADASPRT_HTTP_TOKEN}
