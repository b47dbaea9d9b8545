# Jaeger alone, for a cluster that runs on this machine.
services:
  jaeger:
    image: cr.jaegertracing.io/jaegertracing/jaeger:2.20.0
    command: [--config, /etc/jaeger/config.yaml]
    volumes:
      - ./jaeger.yaml:/etc/jaeger/config.yaml:ro
    ports:
      - 127.0.0.1:4317:4317
      - 127.0.0.1:4318:4318
      - 127.0.0.1:16686:16686
