# Any daemon answers for the whole job, so calls need no affinity.
apiVersion: v1
kind: Service
metadata:
  name: adasprt
  labels:
    app.kubernetes.io/name: adasprt
spec:
  selector:
    app.kubernetes.io/name: adasprt
  ports:
    - {name: http, port: 8080, targetPort: http}
