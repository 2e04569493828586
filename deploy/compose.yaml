# A map server, workers behind HAProxy, and Prometheus. docs/deployment.md is the guide.
#   docker compose up -d --scale worker=4
#   docker compose --profile demo up

x-logging: &logging
  driver: json-file
  options: {max-size: 20m, max-file: "5"}

x-pilotage: &pilotage
  logging: *logging
  image: ${PILOTAGE_IMAGE:-pilotage:0.1.0}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-server: &server
  <<: *pilotage
  restart: unless-stopped
  stop_grace_period: 20s
  # Docker may hand containers a web proxy, which no health check must go through.
  healthcheck:
    test: [CMD, curl, -fsS, --noproxy, "*", --cacert, /etc/pilotage/secrets/ca.pem,
           --resolve, "pilotage:7480:127.0.0.1", "https://pilotage:7480/readyz"]
    interval: 5s
    timeout: 3s
    start_period: 30s

services:
  # Runs before the rest, and keeps what is already there. Servers know each other's certificate
  # by the name "pilotage"; robots know it by PILOTAGE_HOST.
  credentials:
    <<: *pilotage
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      args:
        BASE: ${PILOTAGE_BASE:-debian:12-slim}
        PACKAGE: ${PILOTAGE_PACKAGE:-source}
    entrypoint: [pilotage-secrets, /etc/pilotage/secrets, /etc/pilotage/private,
                 --host, pilotage, --host, "${PILOTAGE_HOST:-localhost}"]
    network_mode: none
    volumes:
      - secrets:/etc/pilotage/secrets
      - private:/etc/pilotage/private

  map:
    <<: *server
    command:
      - serve
      - --role=map
      - --store=/var/lib/pilotage/store
      - --listen=0.0.0.0:7450
      - --http=0.0.0.0:7480
      - --tls-cert=/etc/pilotage/secrets/server.pem
      - --tls-key=/etc/pilotage/secrets/server.key
      - --tokens=/etc/pilotage/secrets/tokens.json
    volumes:
      - maps:/var/lib/pilotage
      - secrets:/etc/pilotage/secrets:ro
    depends_on:
      credentials: {condition: service_completed_successfully}

  worker:
    <<: *server
    command:
      - serve
      - --role=session
      - --listen=0.0.0.0:7450
      - --http=0.0.0.0:7480
      - --tls-cert=/etc/pilotage/secrets/server.pem
      - --tls-key=/etc/pilotage/secrets/server.key
      - --tokens=/etc/pilotage/secrets/tokens.json
      - --map-server=map:7450
      - --map-server-name=pilotage
      - --map-ca=/etc/pilotage/secrets/ca.pem
      - --map-token-file=/etc/pilotage/secrets/worker.token
      - --drain-delay=2
    deploy:
      replicas: ${PILOTAGE_WORKERS:-2}
    volumes:
      - secrets:/etc/pilotage/secrets:ro
    depends_on:
      map: {condition: service_healthy}

  haproxy:
    image: haproxy:2.6-alpine
    logging: *logging
    restart: unless-stopped
    cap_drop: [ALL]
    command: [haproxy, -W, -db, -f, /usr/local/etc/haproxy/haproxy.cfg]
    environment:
      BIND: 0.0.0.0
      WORKERS: worker
      MAP_SERVER: map
      CA_FILE: /etc/pilotage/secrets/ca.pem
    ports:
      - "${PILOTAGE_BIND:-0.0.0.0}:7450:7450"
      - "${PILOTAGE_BIND:-0.0.0.0}:7451:7451"
      - "${PILOTAGE_BIND:-0.0.0.0}:7480:7480"
    volumes:
      - ./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
      - secrets:/etc/pilotage/secrets:ro
    healthcheck:
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:8404/readyz"]
      interval: 5s
      timeout: 3s
      start_period: 30s
    depends_on:
      worker: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v2.42.0
    logging: *logging
    restart: unless-stopped
    cap_drop: [ALL]
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=0.0.0.0:9090
    ports:
      - "127.0.0.1:9090:9090"  # It has no access control of its own.
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - metrics:/prometheus
      - secrets:/etc/pilotage/secrets:ro
    healthcheck:
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 15s
    depends_on:
      credentials: {condition: service_completed_successfully}

  # docker compose run --rm cli fleet list
  cli:
    <<: *pilotage
    profiles: [tools]
    working_dir: /etc/pilotage/secrets
    environment:
      PILOTAGE_SERVER: map:7450
      PILOTAGE_SERVER_NAME: pilotage
      PILOTAGE_CA: /etc/pilotage/secrets/ca.pem
      PILOTAGE_TOKEN_FILE: /etc/pilotage/secrets/admin.token
    tmpfs: [/tmp]
    volumes:
      - secrets:/etc/pilotage/secrets
      - private:/etc/pilotage/private

  # Before the first start:  docker compose run --rm -T restore < site.backup
  restore:
    <<: *pilotage
    profiles: [tools]
    command: [restore, "-", --credentials=/etc/pilotage/secrets, --store=/var/lib/pilotage/store]
    network_mode: none
    volumes:
      - maps:/var/lib/pilotage
      - secrets:/etc/pilotage/secrets

  demo:
    <<: *pilotage
    profiles: [demo]
    restart: unless-stopped
    entrypoint: [pilotage-demo-robots, /var/lib/pilotage-demo, /etc/pilotage/secrets,
                 "haproxy:7451", "haproxy:7450"]
    environment:
      DEMO_ROBOTS: ${DEMO_ROBOTS:-8}
      DEMO_SIMULATE: ${DEMO_SIMULATE:-}
    tmpfs: [/tmp]
    volumes:
      - demo:/var/lib/pilotage-demo
      - secrets:/etc/pilotage/secrets:ro
      - private:/etc/pilotage/private:ro
    depends_on:
      haproxy: {condition: service_healthy}

volumes:
  maps:
  secrets:  # What servers need.
  private:  # The authority's key, and the administrator's and robots' tokens.
  metrics:
  demo:
