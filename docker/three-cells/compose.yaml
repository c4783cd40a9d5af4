# First, in the project's folder: docker build -f docker/Dockerfile -t enb-scheduler .
x-cell-settings: &cell-settings
  ENB_ALGORITHM: ${ENB_ALGORITHM:-bgm-sa}
  ENB_POOL: ${ENB_POOL:-etsi-10mhz}
  ENB_SHARE_SUBFRAMES: ${ENB_SHARE_SUBFRAMES:-false}
  ENB_VEHICLE_TOKEN: ${ENB_VEHICLE_TOKEN:-}
  ENB_OPERATOR_TOKEN: ${ENB_OPERATOR_TOKEN:-}

services:
  cell-1:
    image: enb-scheduler
    command: ["serve", "--sites=/sites.toml", "--site=cell-1"]
    environment: *cell-settings
    volumes: ["./sites.toml:/sites.toml:ro"]
    ports: ["127.0.0.1:8001:8000"]

  cell-2:
    image: enb-scheduler
    command: ["serve", "--sites=/sites.toml", "--site=cell-2"]
    environment: *cell-settings
    volumes: ["./sites.toml:/sites.toml:ro"]
    ports: ["127.0.0.1:8002:8000"]

  cell-3:
    image: enb-scheduler
    command: ["serve", "--sites=/sites.toml", "--site=cell-3"]
    environment: *cell-settings
    volumes: ["./sites.toml:/sites.toml:ro"]
    ports: ["127.0.0.1:8003:8000"]

  fleet:
    image: enb-scheduler
    command: ["emulate", "--sites=/sites.toml", "--scenario=freeway", "--density-per-km=120.0", "--length-m=5000.0"]
    environment:
      ENB_TOKEN: ${ENB_VEHICLE_TOKEN:-}
      ENB_RETRY_S: "60"
      no_proxy: "*"
      NO_PROXY: "*"
    volumes: ["./sites.toml:/sites.toml:ro"]
    healthcheck:
      disable: true
    depends_on: ["cell-1", "cell-2", "cell-3"]
