global:
  scrape_interval: 10s

scrape_configs:
  - job_name: pilotage
    scheme: https
    tls_config:
      ca_file: /etc/pilotage/secrets/ca.pem
      server_name: pilotage
    authorization:
      credentials_file: /etc/pilotage/secrets/worker.token
    dns_sd_configs:
      - names: [map, worker]
        type: A
        port: 7480
        refresh_interval: 10s
    relabel_configs:
      - source_labels: [__meta_dns_name]
        target_label: role

  - job_name: haproxy
    dns_sd_configs:
      - names: [haproxy]
        type: A
        port: 8404
