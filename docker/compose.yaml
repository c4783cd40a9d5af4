services:
  enodeb:
    build: &image
      context: ..
      dockerfile: docker/Dockerfile
    command: ["serve"]
    environment:
      ENB_ALGORITHM: ${ENB_ALGORITHM:-bgm-sa}
      ENB_POOL: ${ENB_POOL:-paper}
    ports:
      - "127.0.0.1:8000:8000"

  fleet:
    build: *image
    command: ["emulate"]
    environment:
      ENB_URL: http://enodeb:8000
      ENB_SCENARIO: ${ENB_SCENARIO:-}
    healthcheck:
      disable: true
    depends_on:
      enodeb:
        condition: service_healthy
