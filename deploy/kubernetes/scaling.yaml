apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: adasprt
  labels:
    app.kubernetes.io/name: adasprt
spec:
  scaleTargetRef:
    name: adasprt
  # Never 0: the daemons also serve HTTP and expire requests.
  minReplicaCount: 2
  # The partition count. A further daemon would get no work.
  maxReplicaCount: 6
  advanced:
    horizontalPodAutoscalerConfig:
      # A partition pauses while it moves, so a short burst should move none.
      behavior:
        scaleUp: {stabilizationWindowSeconds: 60}
        scaleDown: {stabilizationWindowSeconds: 900}
  triggers:
    # The group's one topic is JOB.events. With TLS or SASL, add an `authenticationRef`.
    - type: kafka
      metadata:
        bootstrapServersFromEnv: ADASPRT_KAFKA_BOOTSTRAP_SERVERS
        consumerGroupFromEnv: ADASPRT_JOB
        offsetResetPolicy: earliest
        # Unhandled events for each daemon.
        lagThreshold: "20000"
