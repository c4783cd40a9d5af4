# Written by enb-scheduler; docs/guides/containers.md in its manual explains it.
# A variable with no value takes that of your shell, or of a file .env in this folder.
x-container: &container
  build:
    context: ${TESTBED_DIR:-.}/../..
    dockerfile: docker/Dockerfile
    args:
      BASE_IMAGE: ${BASE_IMAGE:-python:3.12-slim}
  read_only: true
  cap_drop:
  - ALL
  security_opt:
  - no-new-privileges:true
  init: true
  tmpfs:
  - /tmp
  user: ${HOST_USER:-10001}
x-cell-settings: &cell-settings
  ENB_ADAPT_MCS:
  ENB_AIR:
  ENB_ALGORITHM: ${ENB_ALGORITHM-min-interference}
  ENB_ALLOW_FAULTS:
  ENB_ALSO_LOAD:
  ENB_ANTENNA_GAIN_DBI:
  ENB_AWARENESS_RANGE_M:
  ENB_BUILDINGS:
  ENB_CLOCK:
  ENB_CLUSTER_RANGE_M:
  ENB_EFFECTIVE_HEIGHT_M:
  ENB_ERROR_CURVE:
  ENB_EXPIRY_CYCLES:
  ENB_GROUP_SUBCHANNEL:
  ENB_MARGIN_M:
  ENB_MAX_BATCH_BYTES:
  ENB_MAX_CLUSTERS:
  ENB_MAX_CONNECTIONS:
  ENB_MAX_COORDINATE_M:
  ENB_MAX_DISTANCE_M:
  ENB_MAX_NAME_CHARS:
  ENB_MAX_REPORT_BYTES:
  ENB_MAX_SINR_DB:
  ENB_MAX_VEHICLES:
  ENB_MAX_WAITS:
  ENB_MAX_WAIT_S:
  ENB_MCS:
  ENB_MESSAGE_BYTES:
  ENB_NOISE_FIGURE_DB:
  ENB_NO_IN_BAND_EMISSION:
  ENB_OPERATOR_TOKEN:
  ENB_PACE:
  ENB_PATH_LOSS:
  ENB_PERIOD_MS:
  ENB_POOL: ${ENB_POOL-etsi-10mhz}
  ENB_PROTECT_HIDDEN_NODES:
  ENB_RECORD:
  ENB_REFERENCE_SIGNAL_DBM:
  ENB_RETRANSMIT:
  ENB_SEED:
  ENB_SENSITIVITY_DBM:
  ENB_SETTINGS:
  ENB_SHADOWING_DB:
  ENB_SHARE_SUBFRAMES: ${ENB_SHARE_SUBFRAMES-true}
  ENB_SPS_CYCLES:
  ENB_STEPS:
  ENB_SUBCHANNELS:
  ENB_SUBFRAMES:
  ENB_TIME_LIMIT_S:
  ENB_TRUE_HEIGHT_M:
  ENB_TX_POWER_DBM:
  ENB_VEHICLE_TOKEN:
  ENB_WARMUP_S:
  TESTBED_DEFAULTS: ${ENB_ALGORITHM-ENB_ALGORITHM} ${ENB_POOL-ENB_POOL} ${ENB_SHARE_SUBFRAMES-ENB_SHARE_SUBFRAMES}
services:
  cell-1:
    <<: *container
    command:
    - serve
    - --sites=/sites.toml
    - --site=cell-1
    environment: *cell-settings
    ports:
    - 127.0.0.1:${HOST_PORT:-8001}:8000
    restart: on-failure
    working_dir: /work
    volumes:
    - type: bind
      source: ${PWD:-.}
      target: /work
      read_only: false
    - type: bind
      source: ${TESTBED_DIR:-.}/sites.toml
      target: /sites.toml
      read_only: true
  cell-2:
    <<: *container
    command:
    - serve
    - --sites=/sites.toml
    - --site=cell-2
    environment: *cell-settings
    ports:
    - 127.0.0.1:${HOST_PORT_2:-8002}:8000
    restart: on-failure
    working_dir: /work
    volumes:
    - type: bind
      source: ${PWD:-.}
      target: /work
      read_only: false
    - type: bind
      source: ${TESTBED_DIR:-.}/sites.toml
      target: /sites.toml
      read_only: true
  cell-3:
    <<: *container
    command:
    - serve
    - --sites=/sites.toml
    - --site=cell-3
    environment: *cell-settings
    ports:
    - 127.0.0.1:${HOST_PORT_3:-8003}:8000
    restart: on-failure
    working_dir: /work
    volumes:
    - type: bind
      source: ${PWD:-.}
      target: /work
      read_only: false
    - type: bind
      source: ${TESTBED_DIR:-.}/sites.toml
      target: /sites.toml
      read_only: true
  fleet:
    <<: *container
    command:
    - emulate
    - --sites=/sites.toml
    environment:
      ENB_ANTENNA_GAIN_DBI:
      ENB_AWARENESS_RANGE_M:
      ENB_BUILDINGS:
      ENB_CLUSTER_SIZES:
      ENB_COLUMNS:
      ENB_COORDINATES:
      ENB_DATE_ORDER:
      ENB_DECIMAL:
      ENB_DENSITY_PER_KM:
      ENB_DURATION_S:
      ENB_EFFECTIVE_HEIGHT_M:
      ENB_ENCODING:
      ENB_EQUIPPED_RATIO:
      ENB_ERROR_CURVE:
      ENB_FRAME_RATE_HZ:
      ENB_GRANTS_CSV:
      ENB_GRANT_LOSS_RATIO:
      ENB_LENGTH_M: ${ENB_LENGTH_M-5000.0}
      ENB_LENGTH_UNIT:
      ENB_MARGIN_M:
      ENB_MAX_DISTANCE_M:
      ENB_MAX_GAP_S:
      ENB_MESSAGE_BYTES:
      ENB_MESSAGE_PATTERN:
      ENB_NOISE_FIGURE_DB:
      ENB_NO_ARRIVAL_REPORTS:
      ENB_NO_IN_BAND_EMISSION:
      ENB_NO_RADIO:
      ENB_OUT:
      ENB_PACKETS:
      ENB_PACKET_TIMING:
      ENB_PATH_LOSS:
      ENB_POSITION_ERROR_M:
      ENB_PRIORITY:
      ENB_REPORT_DELAY_CYCLES:
      ENB_REPORT_LOSS_RATIO:
      ENB_RETRY_S: ${ENB_RETRY_S-60}
      ENB_RSU:
      ENB_SCENARIO: ${ENB_SCENARIO-freeway}
      ENB_SEED:
      ENB_SEND:
      ENB_SENSING_ERROR_DB:
      ENB_SENSITIVITY_DBM:
      ENB_SETDEST:
      ENB_SETTINGS:
      ENB_SHADOWING_DB:
      ENB_SHARED:
      ENB_SKIP_BAD_ROWS:
      ENB_SPEED_KMH:
      ENB_START_S:
      ENB_STILL:
      ENB_TIME_UNIT:
      ENB_TOKEN:
      ENB_TRACE:
      ENB_TRUE_HEIGHT_M:
      ENB_TRUST_TRACE:
      ENB_TX_POWER_DBM:
      ENB_UNIQUE_NAMES:
      ENB_VEHICLES:
      ENB_VEHICLE_TOKEN:
      ENB_WARMUP_S:
      TESTBED_DEFAULTS: ${ENB_RETRY_S-ENB_RETRY_S}
      no_proxy: '*'
      NO_PROXY: '*'
    healthcheck:
      disable: true
    depends_on:
      cell-1:
        condition: service_healthy
      cell-2:
        condition: service_healthy
      cell-3:
        condition: service_healthy
    working_dir: /work
    volumes:
    - type: bind
      source: ${PWD:-.}
      target: /work
      read_only: false
    - type: bind
      source: ${TESTBED_DIR:-.}/sites.toml
      target: /sites.toml
      read_only: true
  prometheus:
    profiles:
    - metrics
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v2.53.4}
    read_only: true
    cap_drop:
    - ALL
    security_opt:
    - no-new-privileges:true
    ports:
    - 127.0.0.1:${METRICS_PORT:-9090}:9090
    volumes:
    - type: bind
      source: ${TESTBED_DIR:-.}/prometheus.yml
      target: /etc/prometheus/prometheus.yml
      read_only: true
    - type: bind
      source: ${TESTBED_DIR:-.}/alerts.yml
      target: /etc/prometheus/alerts.yml
      read_only: true
