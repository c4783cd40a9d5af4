"""Two stations of a real ETSI stack, joined to the air by the example's adapter."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, eventually, process

EXAMPLE = ROOT / "docs" / "examples" / "flexstack_station.py"
# It pins its own libraries, apart from the last three.
PINNED = [
    re.search(r"v2xflexstack==\S+", EXAMPLE.read_text())[0],
    "bitstruct==8.24.0",
    "pyparsing==3.3.4",
    "six==1.17.0",
]
UNHEARD = 15  # Messages in a row.


@pytest.fixture
def flexstack_python(request):
    """FlexStack is under the AGPL, so it stays out of our venv. Its own is kept in pytest's cache."""
    venv = Path(request.config.cache.mkdir(f"flexstack-{sys.implementation.cache_tag}"))
    python, stamp = venv / ("Scripts" if os.name == "nt" else "bin") / "python", venv / "installed"
    if not (stamp.exists() and stamp.read_text().split() == PINNED):
        for command in ([sys.executable, "-m", "venv", "--clear", venv], [python, "-m", "pip", "install", *PINNED]):
            done = subprocess.run(command, capture_output=True, text=True, timeout=600)
            if done.returncode:
                give_up = pytest.fail if os.environ.get("CI") else pytest.skip
                give_up(f"FlexStack could not be installed: {(done.stderr or done.stdout)[-300:]}")
        stamp.write_text(" ".join(PINNED))
    return python


@pytest.mark.outside
# The reach is far, so that it is the radio that parts them. A stalled station must not pass for one out of range.
@pytest.mark.enodeb(settings="etsi-road", air=True, clock="realtime", max_distance_m=20_000, expiry_cycles=1000)
def test_two_stations_decode_each_others_cams_until_they_drive_apart(flexstack_python, enodeb):
    command = [flexstack_python, EXAMPLE, enodeb.url]
    heard, cursor = {"station-1": [], "station-2": []}, None
    with process(1, "east", command=command) as east, process(2, "west", command=command) as west:

        def have_met_and_parted():
            nonlocal cursor
            for station in (east, west):
                assert station.poll() is None, station.stderr.read()
            news = enodeb.client.deliveries(after=cursor, wait=True)
            cursor = news.cursor
            for message in news.messages:
                if message.status == "sent":
                    heard[message.sender].append(bool(message.received_by))
            return all(any(each) and not any(each[-UNHEARD:]) for each in heard.values())

        eventually(have_met_and_parted, timeout_s=240)
        assert enodeb.client.status().vehicles == 2
        for station, other in ((east, 2), (west, 1)):
            station.kill()
            output, errors = station.communicate()
            cams = re.findall(r"CAM from station (\d+), (\d+) m away", output)
            assert {int(sender) for sender, _ in cams} == {other}, errors
            away_m = [int(distance) for _, distance in cams]
            assert away_m[0] < away_m[-1] < 2000
            assert "Ignored" not in errors
    assert enodeb.client.status().air.faults == 0
