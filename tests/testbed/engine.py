"""Runs a testbed under the real engine, as a user does, and leaves nothing behind."""

import contextlib
import secrets
import subprocess
import sys

from tests.support import ROOT, environment, eventually, ports_in_a_row


def docker(*arguments):
    return subprocess.run(["docker", *map(str, arguments)], check=True, capture_output=True, text=True, timeout=900)


class Running:
    def __init__(self, process, project, port, log_path):
        self.process, self.project, self.port, self._log_path = process, project, port, log_path

    @property
    def log(self):
        return self._log_path.read_text()

    def wait_for(self, condition, timeout_s=90):
        def holds():
            result = condition()
            assert result or self.process.poll() is None, self.log
            return result

        return eventually(holds, timeout_s)

    def containers(self, service=None):
        labels = [f"project={self.project}", *[f"service={service}"] * bool(service)]
        return docker("ps", "-aq", *(f"--filter=label=com.docker.compose.{each}" for each in labels)).stdout.split()

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)


@contextlib.contextmanager
def running(*arguments, cwd, **variables):
    project, port = f"enb-test-{secrets.token_hex(4)}", ports_in_a_row(3)
    log_path = cwd / f"{project}.log"
    with (
        log_path.open("w") as log,
        subprocess.Popen(
            [sys.executable, ROOT / "scripts" / "run.py", "testbed", *arguments],
            cwd=cwd,
            stdout=log,
            stderr=log,
            env=environment(COMPOSE_PROJECT_NAME=project, HOST_PORT=str(port), PYTHONUNBUFFERED="1", **variables),
        ) as process,
    ):
        testbed = Running(process, project, port, log_path)
        try:
            yield testbed
        finally:
            with contextlib.suppress(subprocess.TimeoutExpired):
                testbed.stop()
            process.kill()
            print(testbed.log[-6000:])
            left = testbed.containers()
            subprocess.run(["docker", "rm", "--force", *left], capture_output=True)
            subprocess.run(["docker", "network", "rm", f"{project}_default"], capture_output=True)
            images = docker("images", "--format={{.Repository}}", f"{project}*").stdout.split()
            subprocess.run(["docker", "rmi", *images], capture_output=True)
    assert not left
