services:
  enodeb:
    build: &image
      context: ..
      dockerfile: docker/Dockerfile
    command: ["serve"]
    environment:
      ENB_ALGORITHM: ${ENB_ALGORITHM:-bgm-sa}
      ENB_POOL: ${ENB_POOL:-paper}
      ENB_VEHICLE_TOKEN: ${ENB_VEHICLE_TOKEN:-}
      ENB_OPERATOR_TOKEN: ${ENB_OPERATOR_TOKEN:-}
    ports:
      - "127.0.0.1:8000:8000"

  fleet:
    build: *image
    # Without a tag, scaled fleets would all report as the same vehicles.
    command: ["emulate", "--unique-names"]
    environment:
      ENB_URL: http://enodeb:8000
      ENB_SCENARIO: ${ENB_SCENARIO:-}
      ENB_TRACE: ${ENB_TRACE:-}
      ENB_TOKEN: ${ENB_VEHICLE_TOKEN:-}
      ENB_RETRY_S: "60"
      # Docker hands the host's proxy settings to its containers.
      no_proxy: "*"
      NO_PROXY: "*"
    volumes:
      - ${TRACE_DIR:-.}:/traces:ro
    healthcheck:
      disable: true
    depends_on:
      enodeb:
        condition: service_healthy
