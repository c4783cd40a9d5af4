import contextlib
import functools
import gc
import importlib.util
import os
import signal
import ssl

import httpx
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from enb_scheduler.testing import embedded_enodeb

os.environ["no_proxy"] = "*"  # The tests' own plain clients talk to loopback only.
# The tests fill every core already. The variable is for child processes, and for libraries that load later.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpool_limits(1)
# A shell's background job ignores SIGINT, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Every httpx client loads the certificates, which takes longer than starting a server.
ssl.create_default_context = functools.cache(ssl.create_default_context)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.oracles", "tests.support")
# scripts/check_install.sh runs it, in an environment of its own.
collect_ignore = [] if importlib.util.find_spec("openapi_python_client") else ["api/test_generated_client.py"]


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What the tests import lives to the end, so the garbage collector need never walk through it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture
def start():
    """Starts real uvicorn with a 4 x 2 pool, and gives a plain httpx client for it."""
    with contextlib.ExitStack() as stack:

        def start(**settings):
            url = stack.enter_context(embedded_enodeb(**{"subframes": 4, "subchannels": 2, **settings}))
            return stack.enter_context(httpx.Client(base_url=url, timeout=30))

        yield start


@pytest.fixture
def http(start):
    return start()
