# Two replicas behind HAProxy, sharing profiles in Redis, watched by Prometheus.
#
#   docker compose -f deploy/compose.yaml up --build
#
# Ports are published on loopback only. Before you widen them, set HEARKEN_API_KEYS in the shell or
# in .env, and give Prometheus one of the keys in prometheus.yml.
name: hearken

x-replica: &replica
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment: &settings
    HEARKEN_STORE: redis://redis:6379
    # With no value here it is passed on when it is set, and left out otherwise.
    HEARKEN_API_KEYS:
    HEARKEN_DRAIN_DELAY_MS: "2000"
  # The drain's delay and timeout, and six seconds for the last finals and saves.
  stop_grace_period: 30s
  # The server takes its budget from this.
  mem_limit: 2g
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  depends_on: [redis]

services:
  one: *replica
  two: *replica

  # For a telephone platform: add --profile phones. SIP and RTP do not pass through the balancer.
  phones:
    <<: *replica
    profiles: [phones]
    environment:
      <<: *settings
      HEARKEN_MRCP: 0.0.0.0:8060
      HEARKEN_MRCP_CONTROL_PORT: "1544"
      HEARKEN_MRCP_RTP_PORTS: 40000-40399
      # The address that the ports are published on, and who may call. Calls from this machine
      # arrive from Docker's gateway.
      HEARKEN_MRCP_ADVERTISE: ${MRCP_ADDRESS:-127.0.0.1}
      HEARKEN_MRCP_PEERS: ${MRCP_PEERS:-172.16.0.0/12}
    ports:
      - ${MRCP_ADDRESS:-127.0.0.1}:8060:8060/udp
      - ${MRCP_ADDRESS:-127.0.0.1}:8060:8060
      - ${MRCP_ADDRESS:-127.0.0.1}:1544:1544
      - ${MRCP_ADDRESS:-127.0.0.1}:40000-40399:40000-40399/udp

  redis:
    image: docker.io/library/redis:7-alpine
    # Syncing each write is what makes an acknowledged enrolment durable.
    command: [redis-server, --appendonly, "yes", --appendfsync, always]
    volumes: ["profiles:/data"]
    restart: unless-stopped

  balancer:
    image: docker.io/library/haproxy:2.8-alpine
    environment:
      BALANCER: ":50051"
      # Docker's own, which knows the services' names.
      NAME_SERVER: 127.0.0.11:53
      ONE_GRPC: one:50051
      ONE_HTTP_PORT: "8080"
      TWO_GRPC: two:50051
      TWO_HTTP_PORT: "8080"
    volumes: ["./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    ports: ["127.0.0.1:50051:50051"]
    restart: unless-stopped
    depends_on: [one, two]

  prometheus:
    image: docker.io/prom/prometheus:v2.53.0
    volumes: ["./prometheus.yml:/etc/prometheus/prometheus.yml:ro"]
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

volumes:
  profiles:
