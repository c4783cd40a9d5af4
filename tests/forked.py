"""Runs the command in a real process, without the second or two that its imports take.

Each process is forked from a server that has imported the package once. It has its own streams, variables, signals
and exit code. A test of how the interpreter starts or ends needs a fresh one: `process(..., command=COMMAND)`.
"""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from enb_scheduler._cli.commands import SUMMARIES
from enb_scheduler._cli.main import main

CAN_FORK = sys.platform == "linux"  # Windows cannot, and the system libraries of macOS do not survive it.
PRELOADED = [
    __name__,
    "matplotlib.backends.backend_agg",
    "matplotlib.figure",
    *(f"enb_scheduler._cli.{name}" for name in ("running", "parsing", *SUMMARIES)),
]


class ForkedCommand:
    """As much of `subprocess.Popen`, with pipes of text, as the tests use."""

    def __init__(self, arguments, variables):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(PRELOADED)
        (self.stdout, output), (self.stderr, errors) = _pipe(), _pipe()
        self._process = context.Process(target=_run, args=(arguments, variables, output, errors))
        with output, errors:
            self._process.start()
        self.args, self.pid = arguments, self._process.pid

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stdout.close()
        self.stderr.close()
        self.wait()

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def communicate(self, timeout):
        """Unlike Popen's, it kills a process that is late."""
        with ThreadPoolExecutor() as readers:
            texts = [readers.submit(stream.read) for stream in (self.stdout, self.stderr)]
            try:
                self.wait(timeout)
            finally:
                self.kill()
            return tuple(text.result() for text in texts)

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self._process.kill()


def _pipe():
    """Its reading end as a text file, and its writing end in a form that can be sent to a process."""
    reading, writing = multiprocessing.Pipe(duplex=False)
    with reading:
        return open(os.dup(reading.fileno())), writing


def _run(arguments, variables, output, errors):
    for number, pipe in ((1, output), (2, errors)):
        with pipe:
            os.dup2(pipe.fileno(), number)
    sys.stdout = os.fdopen(1, "w", closefd=False)
    sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
    gc.freeze()  # Or a collection would walk through all that was inherited, and so copy it.
    os.environ.clear()
    os.environ.update(variables)
    sys.argv[1:] = arguments
    main()
