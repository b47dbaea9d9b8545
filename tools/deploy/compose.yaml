# A whole cluster with Redis, Jaeger and Prometheus, in front of the sample site or of COVEY_SOURCE.

x-environment: &environment
  COVEY_CLUSTER_SECRET: ${COVEY_CLUSTER_SECRET:?set it to a long random string}
  COVEY_DIRECTORY: http://directory:8081
  OTEL_EXPORTER_OTLP_ENDPOINT: http://jaeger:4318

x-node-environment: &node-environment
  <<: *environment
  COVEY_MEMORY: 256MiB
  COVEY_DISK: /var/cache/covey
  COVEY_DISK_SIZE: 2GiB
  UV_THREADPOOL_SIZE: 16

x-app: &app
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  # An app takes up to 25 s to finish its requests.
  stop_grace_period: 30s

x-handler: &handler
  <<: *app
  build: { context: ../.., dockerfile: tools/deploy/Dockerfile, target: handler }
  # At least 1.25 × COVEY_MEMORY + 120 MiB.
  mem_limit: 512m

services:
  dispatcher:
    <<: *app
    build: { context: ../.., dockerfile: tools/deploy/Dockerfile, target: dispatcher }
    environment:
      <<: *environment
      COVEY_ID: d1
      COVEY_ADVERTISE_HOST: dispatcher
    ports:
      - 127.0.0.1:8080:8080

  n1:
    <<: *handler
    environment:
      <<: *node-environment
      COVEY_ID: n1
      COVEY_ADVERTISE_HOST: n1
    volumes:
      - ../../examples/site:/site:ro
      - n1-disk:/var/cache/covey
      # For what slow clients have yet to download, up to 1 GiB. A tmpfs would count against mem_limit.
      - n1-tmp:/tmp

  n2:
    <<: *handler
    environment:
      <<: *node-environment
      COVEY_ID: n2
      COVEY_ADVERTISE_HOST: n2
    volumes:
      - ../../examples/site:/site:ro
      - n2-disk:/var/cache/covey
      - n2-tmp:/tmp

  directory:
    <<: *app
    build: { context: ../.., dockerfile: tools/deploy/Dockerfile, target: directory }
    environment:
      <<: *environment
      COVEY_SOURCE: ${COVEY_SOURCE:-/site}
      COVEY_ADMIN_TOKEN: ${COVEY_ADMIN_TOKEN:?set it to a long random string}
      COVEY_REDIS: redis://redis:6379
      COVEY_JAEGER_URL: http://127.0.0.1:16686

  # The console passes the admin API on, so the operator's commands work at their default port.
  admin:
    <<: *app
    build: { context: ../.., dockerfile: tools/deploy/Dockerfile, target: admin }
    environment:
      COVEY_DIRECTORY: http://directory:8081
      OTEL_EXPORTER_OTLP_ENDPOINT: http://jaeger:4318
    ports:
      - 127.0.0.1:8081:8082

  # It holds the purge log, without which the nodes empty their disks at a restart.
  redis:
    image: docker.io/library/redis:7
    restart: unless-stopped
    command: [redis-server, --appendonly, 'yes', --appendfsync, always]
    volumes:
      - redis:/data

  jaeger:
    extends: { file: monitoring/compose.yaml, service: jaeger }
    # Repeated, since podman-compose takes an extended file's paths as relative to this one.
    volumes:
      - ./monitoring/jaeger.yaml:/etc/jaeger/config.yaml:ro

  prometheus:
    image: docker.io/prom/prometheus:v3.5.0
    restart: unless-stopped
    environment:
      COVEY_ADMIN_TOKEN: ${COVEY_ADMIN_TOKEN:?set it to a long random string}
    # prometheus.yml expects its rules and the token beside it, in files.
    entrypoint:
      - sh
      - -ec
      - >-
        cp /monitoring/*.yml /etc/prometheus;
        printenv COVEY_ADMIN_TOKEN > /etc/prometheus/covey-admin-token;
        exec prometheus --config.file /etc/prometheus/prometheus.yml --storage.tsdb.path /prometheus
    volumes:
      - ./monitoring:/monitoring:ro
      - prometheus:/prometheus
    ports:
      - 127.0.0.1:9090:9090

volumes:
  n1-disk: {}
  n1-tmp: {}
  n2-disk: {}
  n2-tmp: {}
  prometheus: {}
  redis: {}
