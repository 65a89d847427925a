global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: headshunt
    dns_sd_configs:
      - names: [headshunt]
        type: A
        port: 9464
