apiVersion: apps/v1
kind: Deployment
metadata:
  name: adasprt
  labels:
    app.kubernetes.io/name: adasprt
spec:
  # There is no `replicas`: scaling.yaml owns it.
  selector:
    matchLabels:
      app.kubernetes.io/name: adasprt
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  minReadySeconds: 10
  template:
    metadata:
      labels:
        app.kubernetes.io/name: adasprt
    spec:
      # Links would let a Service named adasprt-http set ADASPRT_HTTP_PORT=tcp://...
      enableServiceLinks: false
      automountServiceAccountToken: false
      # For preStop (5 s), open calls (3 s), steps under way (5 s) and closing, with room to spare.
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: adasprt
      containers:
        - name: adasprt
          image: adasprt
          args: [run]
          envFrom:
            - configMapRef: {name: adasprt}
            # ADASPRT_HTTP_TOKEN, and ADASPRT_KAFKA_SASL_PASSWORD if the brokers want one.
            - secretRef: {name: adasprt}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # Slow to fail: a daemon that takes a partition over is not ready, but serves the feeds.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            # The Service goes on sending calls for a moment after a pod is told to stop.
            preStop:
              exec: {command: [sleep, "5"]}
          # One core runs the engine and another the refit. A CPU limit would only delay heartbeats.
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: scratch, mountPath: /data}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 64Mi}
        # Remembered objects, compressed. They are read back from Kafka after a restart.
        - name: scratch
          emptyDir: {}
