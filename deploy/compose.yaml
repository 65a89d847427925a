# Two replicas behind Envoy, with Prometheus. Only this machine can reach the published ports.
#   HEADSHUNT_TOKEN=... docker compose -f deploy/compose.yaml up --build
name: headshunt

services:
  headshunt:
    build: ..
    environment:
      HEADSHUNT_TOKEN: ${HEADSHUNT_TOKEN:?choose the token that callers must present}
      # Plain text stays inside Compose's own network.
      HEADSHUNT_ALLOW_INSECURE: "true"
      HEADSHUNT_MAX_MEMORY_MIB: "2048"
    deploy:
      replicas: 2
      resources:
        limits: {cpus: "2", memory: 5g}
    init: true
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped
    stop_grace_period: 45s

  # Envoy needs the contract to translate JSON. Taking it from the image keeps the two in step.
  contract:
    build: ..
    command: [descriptors, --output, /contract/headshunt.binpb]
    volumes: ["contract:/contract"]

  envoy:
    image: envoyproxy/envoy:v1.40-latest
    depends_on:
      contract: {condition: service_completed_successfully}
    volumes:
      - ./envoy/envoy.yaml:/etc/envoy/envoy.yaml:ro
      - contract:/contract:ro
    ports: ["127.0.0.1:8080:8080"]
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes: ["./prometheus:/etc/prometheus:ro"]
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

volumes:
  contract:
