apiVersion: 1
providers:
  - name: adasprt
    type: file
    options:
      path: /etc/grafana/dashboards
