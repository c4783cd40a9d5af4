"""What differs from one user's machine to the next."""

import json
import os
import select
import signal
import socket
import subprocess
import sys

import pytest

from enb_scheduler._wire.addresses import is_loopback
from tests.support import COMMAND, ROOT, cli, environment


def test_loopback_never_goes_through_a_proxy():
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        address = f"127.0.0.1:{proxy.getsockname()[1]}"
        cli(
            "demo",
            "--port",
            0,
            "--duration-s",
            0.2,
            http_proxy=f"http://{address}",
            all_proxy=f"socks5://{address}",
            no_proxy="",
        )
        assert not select.select([proxy], [], [], 0)[0]


def test_which_addresses_are_loopback():
    assert all(
        is_loopback(f"http://{host}:80")
        for host in ("LOCALHOST", "a.localhost.", "127.1", "127.9.9.9", "[::1]", "[::ffff:127.0.0.1]", "0.0.0.0")
    )
    assert not any(is_loopback(f"http://{host}") for host in ("enodeb", "localhost.example", "192.0.2.1"))


def test_the_solver_keeps_out_of_the_json():
    arguments = "simulate --algorithm optimal --scenario figure-3 --subframes 3 --sps-cycles 3 --duration-s 3 --json"
    assert json.loads(cli(*arguments.split(), command=COMMAND).stdout)[0]["cycles"] == 30


@pytest.mark.skipif(sys.platform != "linux", reason="it needs glibc")
def test_in_the_library_only_native_output_is_diverted():
    code = """import ctypes
from enb_scheduler._native_output import native_output_to_stderr
with native_output_to_stderr():
    ctypes.CDLL(None).puts(b"solver")
    print("yours", flush=True)
ctypes.CDLL(None).puts(b"later")"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout.split(), done.stderr.split()) == (["yours", "later"], ["solver"])


@pytest.mark.skipif(sys.platform == "win32", reason="it signals a process group")
def test_ctrl_c_on_the_scripts_windows_path():
    code = "import runpy, sys; sys.exit(runpy.run_path(sys.argv[1])['wait_for'](sys.argv[2:]))"
    command = [sys.executable, "-c", code, ROOT / "scripts" / "run.py", *COMMAND, "demo", "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, env=environment(), start_new_session=True) as script:
        script.stderr.readline()
        os.killpg(script.pid, signal.SIGINT)  # As a console does.
        output, errors = script.communicate(timeout=30)
    assert (script.returncode, "Traceback" in errors, "cycles checked" in output) == (0, False, True)
