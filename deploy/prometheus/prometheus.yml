# For compose.yaml. Give each adasprt job a scrape job of its own: alerts and panels group by it.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: adasprt
    authorization:
      credentials: demo
    static_configs:
      - targets: ["daemon-1:8080", "daemon-2:8080"]
