import pytest

from enb_scheduler._traffic.traces.samples import TraceSettings
from enb_scheduler._traffic.traces.trace import Trace


@pytest.fixture
def load(tmp_path):
    def load(content, **settings):
        path = tmp_path / "no-telling-name"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Trace(path, TraceSettings(**settings))

    return load
