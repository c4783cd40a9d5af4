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


@pytest.mark.parametrize("change", ["pass", "platform.libc_ver = lambda: ('', '')"], ids=["here", "without glibc"])
def test_the_solver_keeps_out_of_the_json(change):
    command = [sys.executable, "-c", f"import platform; {change}; from enb_scheduler._cli.main import main; main()"]
    arguments = "simulate --algorithm optimal --scenario figure-3 --subframes 3 --sps-cycles 3 --duration-s 3 --json"
    assert json.loads(cli(*arguments.split(), command=command).stdout)[0]["cycles"] == 30


@pytest.mark.skipif(sys.platform != "linux", reason="it needs glibc")
def test_in_the_library_only_native_output_is_diverted():
    code = """import ctypes
from enb_scheduler._support.native_output import native_output_to_stderr
with native_output_to_stderr():
    ctypes.CDLL(None).puts(b"solver")
    print("yours", flush=True)
ctypes.CDLL(None).puts(b"later")"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout.split(), done.stderr.split()) == (["yours", "later"], ["solver"])


def test_a_name_that_the_terminals_code_page_lacks_is_printed(tmp_path):
    (tmp_path / "mine.py").write_text("def 車(cycle): return [0], [0]", encoding="utf-8")
    flags = ["--algorithm", f"{tmp_path / 'mine.py'}:車", "--cluster-sizes=1", "--duration-s=0.1"]
    assert "u8eca" in cli("simulate", *flags, command=COMMAND, PYTHONIOENCODING="cp1252").stdout


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such limit")
@pytest.mark.parametrize("hard", [4096, 256])
def test_a_fleet_reports_to_an_embedded_enodeb_under_the_open_files_of_macos(hard):
    code = f"""import resource, socket
from enb_scheduler.testing import embedded_enodeb
resource.setrlimit(resource.RLIMIT_NOFILE, (256, {hard}))
with embedded_enodeb() as url:
    held = [socket.create_connection(("127.0.0.1", url.split(":")[2])) for _ in range({210 if hard > 256 else 0})]
    for each in held:
        each.sendall(b"GET /v1/status HTTP/1.1\\r\\n\\r\\n")
    print(sum(each.recv(12) == b"HTTP/1.1 200" for each in held))"""
    done = cli(command=[sys.executable, "-c", code])
    assert (done.stdout, "only 256 files" in done.stderr) == (("210\n", False) if hard > 256 else ("0\n", True))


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
