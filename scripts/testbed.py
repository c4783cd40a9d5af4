"""Builds and runs a compose testbed until its fleet ends or Ctrl-C, removes it, and exits with the fleet's code.

python3 scripts/run.py testbed [FOLDER] [-f FILE]... [arguments of `compose up`]

FOLDER holds a compose.yaml: docker (the default), docker/three-cells, or one that `sites` wrote.
FILE is a compose file of your own, which adds containers or changes the testbed's; see docs/examples/vehicle.yaml.
It needs Docker with Compose, and nothing installed. It adds what Compose cannot do by itself: the containers run as
you, the ports count up from HOST_PORT, TRACE_DIR may be relative, and a cell that crashes does not end the run.
"""

import argparse
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path


def compose_tool():
    if not shutil.which("docker"):
        sys.exit("error: a testbed needs Docker, and there is no `docker` command")
    if subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0:
        return ["docker", "compose"]
    if shutil.which("docker-compose"):
        return ["docker-compose"]
    sys.exit("error: a testbed needs `docker compose` or `docker-compose`")


def variables_for(compose_file):
    worked_out = {}
    if hasattr(os, "getuid"):
        security = subprocess.run(["docker", "info", "--format", "{{.SecurityOptions}}"], capture_output=True).stdout
        # A rootless engine maps the container's root to its user.
        worked_out["HOST_USER"] = "0:0" if b"rootless" in security else f"{os.getuid()}:{os.getgid()}"
    if first_port := os.environ.get("HOST_PORT"):
        if not first_port.isdecimal() or not 0 < int(first_port) < 2**16:
            sys.exit("error: HOST_PORT must be a port's number")
        for number in re.findall(r"\$\{HOST_PORT_(\d+)", compose_file.read_text(encoding="utf-8")):
            worked_out[f"HOST_PORT_{number}"] = str(int(first_port) + int(number) - 1)
        # So that a second testbed does not replace the first one's containers.
        name = "enb-scheduler" if compose_file.parent.name == "docker" else compose_file.parent.name
        worked_out["COMPOSE_PROJECT_NAME"] = re.sub(r"[^a-z0-9]+", "-", f"{name.lower()}-{first_port}").lstrip("-")
    variables = worked_out | dict(os.environ) | {"PWD": os.getcwd(), "TESTBED_DIR": str(compose_file.parent)}
    if traces := os.environ.get("TRACE_DIR"):
        if not Path(traces).expanduser().is_dir():
            sys.exit(f"error: TRACE_DIR is {traces}, which is not a folder")
        variables["TRACE_DIR"] = str(Path(traces).expanduser().resolve())
    return variables


def joined_by(own_files, folder):
    """Compose's arguments. It reads every relative path from one folder, so that is the user's, not the testbed's."""
    if missing := [each for each in own_files if not each.is_file()]:
        sys.exit(f"error: there is no file {missing[0]}")
    home = own_files[0].absolute().parent
    # Named after that folder, the testbed could be taken for a project of the user's, and remove its containers.
    os.environ.setdefault("COMPOSE_PROJECT_NAME", re.sub(r"[^-\w]", "", folder.name.lower(), flags=re.A).lstrip("-_"))
    arguments = [f"--project-directory={home}", *(f"--file={each.absolute()}" for each in own_files)]
    if (folder / ".env").is_file() and not (home / ".env").is_file():
        arguments.append(f"--env-file={folder / '.env'}")
    return arguments


def run(compose, up_arguments):
    """The highest exit code among the fleets."""
    if subprocess.run([*compose, "up", "--detach", "--build", *up_arguments]).returncode:
        subprocess.run([*compose, "logs", "--tail=5"])
        return 2
    fleets = subprocess.check_output([*compose, "ps", "--all", "--quiet", "fleet"], text=True).split()
    # In a session of its own, so that Ctrl-C leaves it to show the fleet's summary.
    apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP} if os.name == "nt" else {"start_new_session": True}
    with subprocess.Popen([*compose, "logs", "--follow"], **apart) as log:
        try:
            return exit_code_of(fleets, compose)
        finally:
            subprocess.run([*compose, "stop"], capture_output=True)
            try:
                log.wait(timeout=3)
            except subprocess.TimeoutExpired:
                log.kill()


def exit_code_of(fleets, compose):
    try:
        while not fleets:  # As for a Dask cluster alone.
            time.sleep(60)
        codes = subprocess.check_output(["docker", "wait", *fleets])
    except KeyboardInterrupt:
        subprocess.run([*compose, "stop", "fleet"], capture_output=True)  # First, so that it can take leave.
        codes = subprocess.check_output(["docker", "wait", *fleets]) if fleets else b"0"
    return max(map(int, codes.split()))


def main(arguments):
    if {"-h", "--help"} & set(arguments):
        print(__doc__)
        return 0
    parser = argparse.ArgumentParser("run.py testbed", add_help=False, allow_abbrev=False)
    parser.add_argument("-f", "--file", type=Path, action="append")
    own, arguments = parser.parse_known_args(arguments)
    named = arguments and not arguments[0].startswith("-")
    folder = Path(arguments.pop(0)) if named else Path(__file__).parent.parent / "docker"
    if not (compose_file := folder.resolve() / "compose.yaml").is_file():
        sys.exit(f"error: there is no compose.yaml in {folder}")
    compose = [*compose_tool(), "--file", str(compose_file)]
    os.environ.update(variables_for(compose_file))
    if own.file:
        compose += joined_by(own.file, compose_file.parent)
    if subprocess.run([*compose, "ps", "--services", "--filter=status=running"], capture_output=True).stdout.strip():
        sys.exit("error: this testbed is running already; set HOST_PORT to start another beside it")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return run(compose, arguments)
    finally:
        subprocess.run([*compose, "down", "--volumes", "--remove-orphans"], capture_output=True)
