apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: adasprt
  labels:
    app.kubernetes.io/name: adasprt
spec:
  maxUnavailable: 1
  # While Kafka is down no daemon is ready, and that must not hold up a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: adasprt
