#!/usr/bin/env python3
"""Sets up .venv in the checkout if need be, then runs a command from it. Needs only Python 3.11+.

python3 scripts/run.py demo          an eNodeB and a fleet, with a live page
python3 scripts/run.py COMMAND -h    the flags of demo, serve, emulate, simulate, reproduce, sites, replay or trace
python3 scripts/run.py testbed       an eNodeB and a fleet in containers; see its --help
python3 scripts/run.py install rl    an extra, for your own scripts; a command installs those that it needs
python3 scripts/run.py test          the tests; further arguments go to pytest
python3 scripts/run.py test --all    those too that need Docker, a browser, SUMO or another program
python3 scripts/run.py lint          ruff, strict mypy and the import rules
python3 scripts/run.py benchmark     every speed and memory figure
python3 scripts/run.py generate      rewrites the OpenAPI spec and the compose files
"""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTEST = ["python", "-m", "pytest"]
# Four even on two cores, since many tests only wait for a clock or a server. Each one more has to import everything.
IN_PARALLEL = [*PYTEST, "--numprocesses=4", "--dist=worksteal"]
TASKS = {
    "test": [IN_PARALLEL],
    "lint": [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], ["lint-imports"]],
    "benchmark": [["python", "scripts/benchmark"]],
    "generate": [["python", "scripts/write_generated.py"]],
}
TASKS["openapi"] = TASKS["generate"]
# A browser beside four workers would starve the tests that keep real time. The containers' tests go one at a time.
ONE_FOR_EACH_CORE = [*PYTEST, "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"]
ALL_TESTS = [[*ONE_FOR_EACH_CORE, "-m", "not containers"], [*PYTEST, "-m", "containers"]]


def install(extra: str = "") -> None:
    stamp = VENV / f"installed-{extra or 'package'}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    what = f"the extra {extra}" if extra else "enb-scheduler"
    print(f"Installing {what} into {VENV} (once; about a minute)", file=sys.stderr, flush=True)
    if not any(BIN.glob("pip*")):
        subprocess.run([sys.executable, "-m", "venv", VENV], check=True)
    # An older wheel is better than the newest source, which would need a compiler.
    pip = [BIN / "python", "-m", "pip", "install", "-q", "--disable-pip-version-check", "--prefer-binary"]
    subprocess.run([*pip, "-e", f".[{extra}]" if extra else "."], check=True, cwd=ROOT)
    for each in (stamp, VENV / "installed-package"):
        each.write_text(wanted)


def wait_for(command: list[str]) -> int:
    """Ctrl-C reaches the command by itself. It must be left the time to take leave and sum up."""
    with subprocess.Popen(command) as running:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        return running.wait()


def main(arguments: list[str]) -> None:
    if not arguments:
        sys.exit(__doc__)
    if arguments[0] in ("-h", "--help"):
        print(__doc__)
        return
    if arguments[0] == "testbed":
        import testbed

        sys.exit(testbed.main(arguments[1:]))
    if arguments[0] == "install":
        install(",".join(arguments[1:]))
        return
    if arguments[0] in TASKS:
        install("dev")
        steps = TASKS[arguments[0]]
        if arguments[0] == "test":
            # The tests start many processes, and PYTHONDONTWRITEBYTECODE would have each compile the package anew.
            subprocess.run([BIN / "python", "-m", "compileall", "-q", "enb_scheduler"], check=True, cwd=ROOT)
            if "--all" in arguments:
                arguments.remove("--all")
                steps = ALL_TESTS
        for program, *fixed in steps:
            subprocess.run([BIN / program, *fixed, *arguments[1:]], check=True, cwd=ROOT)
        return
    install()
    os.environ["_ENB_INSTALLER"] = str(Path(__file__).resolve())  # For an extra, when the command first needs it.
    command = [str(BIN / "python"), "-m", "enb_scheduler", *arguments]
    if os.name == "nt":
        sys.exit(wait_for(command))
    os.execv(command[0], command)  # So that signals reach the command itself.


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("enb-scheduler needs Python 3.11 or newer; this is " + sys.version.split()[0])
    try:
        main(sys.argv[1:])
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)
    except KeyboardInterrupt:
        sys.exit(130)
