# Two vehicles of your own, on the air among a fleet: python3 scripts/run.py testbed -f docs/examples/vehicle.yaml
services:
  vehicle:
    image: ${BASE_IMAGE:-python:3.12-slim}  # Or `build: .`, with a Dockerfile beside this file.
    command: [sh, -c, pip install -q --root-user-action=ignore httpx && exec python /vehicle.py]
    volumes: [./vehicle.py:/vehicle.py:ro]
    environment:
      ENB_URL: http://enodeb:8000
      ENB_TOKEN: ${ENB_VEHICLE_TOKEN:-}
    depends_on:
      enodeb: {condition: service_healthy}
    deploy: {replicas: 2}  # Each takes its host name as its id.
  enodeb:
    environment:
      ENB_AIR: "true"
      ENB_SETTINGS: ${ENB_SETTINGS:-etsi-road}
  fleet:
    environment:
      ENB_SETTINGS: ${ENB_SETTINGS:-etsi-road}
      ENB_SCENARIO: freeway
      ENB_VEHICLES: ${ENB_VEHICLES:-50}
