"""Earlier releases' clients against this service, and this client against a service that has grown."""

import io
import json
import subprocess
import sys
import tarfile

import numpy as np
import pytest

from enb_scheduler._fleet.emulator.emulator import Emulator
from enb_scheduler._fleet.emulator.own_connections import OwnConnections
from enb_scheduler._fleet.emulator.remote import RemoteCell
from enb_scheduler._fleet.settings import FleetSettings
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from enb_scheduler._wire import columns
from enb_scheduler.client import Client, Report, ServiceError
from enb_scheduler.testing import embedded_enodeb
from tests.proxy import proxy_to
from tests.support import ROOT, environment, sites_file

RELEASES = "2d0f7b0", "68dd43f"
NEWEST = {"pool": "etsi-10mhz", "message_bytes": 190, "retransmit": True, "adapt_mcs": True, "pace": True}
OLD_PROGRAM = """
import asyncio, os, sys
import numpy as np
from enb_scheduler import client as old

assert os.path.samefile(os.path.dirname(old.__file__), "enb_scheduler")
with old.Client(sys.argv[1]) as client:
    sinr_db = np.zeros((client.config().subframes, client.config().subchannels))
    assert client.report(old.Report("a", position_m=(0, 0), sinr_db=sinr_db)).status == "pending"
    client.report_batch([old.Report("b", position_m=(9, 0), message_bytes=0)])
    assert [grant.status for grant in client.step().grants] == ["granted", "idle"]
    assert client.grant("a") == client.schedule().grants[0]
    assert client.set_algorithm("bgm-pa").algorithm == "bgm-pa"
    client.detach("a")
    print(asyncio.run(old.AsyncClient(sys.argv[1]).status()).vehicles)
"""


@pytest.fixture(scope="module", params=RELEASES)
def run_release(tmp_path_factory, request):
    folder = tmp_path_factory.mktemp("release")
    try:
        archive = subprocess.check_output(["git", "archive", request.param, "enb_scheduler"], cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and a clone whose history holds the release {request.param}")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        for member in filter(tarfile.TarInfo.isfile, files):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(files.extractfile(member).read())

    def run(*arguments):
        options = {"cwd": folder, "env": environment(PYTHONPATH=str(folder)), "timeout": 120}
        done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run.commit = request.param
    return run


def test_the_last_releases_client(run_release):
    with embedded_enodeb(**NEWEST) as url:
        assert run_release("-c", OLD_PROGRAM, url) == "1\n"


@pytest.mark.parametrize("send", ["batch", "each"])
def test_the_last_releases_emulator(run_release, send):
    flags = ["--scenario", "freeway", "--vehicles", "20", "--duration-s", "0.5", "--send", send, "--json"]
    cell = {"pool": "etsi-10mhz", "message_bytes": 190}
    if run_release.commit == "68dd43f":  # It holds each grant to the narrowest at its MCS, while the sizes change.
        cell, flags = {"settings": "etsi-road", "air": True}, [*flags, "--message-pattern", "tr-36.885"]
    with embedded_enodeb(**cell) as url:
        summary = json.loads(run_release("-m", "enb_scheduler", "emulate", "--url", url, *flags))
    assert (summary["cycles"], summary["conflicts"], summary["unserved"], summary["misfit_grants"]) == (5, 0, 0, 0)


def grown(**values):
    """Gives every object in an answer a new field, and the named fields a new value."""

    def grow(part):
        if isinstance(part, list):
            return [grow(each) for each in part]
        if not isinstance(part, dict):
            return part
        changed = {name: each if name == "clusters" else grow(each) for name, each in part.items()}
        for name in values.keys() & part.keys():
            if isinstance(part[name], list):
                changed[name] = [values[name]] * len(part[name])
            elif not isinstance(part[name], int):
                changed[name] = values[name]
        return changed | {"of_a_later_release": [{"x": 1}]}

    return grow


@pytest.mark.parametrize("in_columns", [True, False])
def test_every_answer_may_gain_fields_and_values(stack, connect, tmp_path, monkeypatch, in_columns):
    url = stack.enter_context(embedded_enodeb(sites=sites_file(tmp_path, [(0, 0)]), site="s0", **NEWEST))
    proxy = stack.enter_context(proxy_to(url))
    words = ("status", "reason", "decided_by", "clock", "pool", "group_subchannel", "algorithm")
    proxy.rewrite = grown(**dict.fromkeys(words, "new"))
    if not in_columns:
        monkeypatch.setattr(columns, "MEDIA_TYPE", "application/json")
    client = connect(proxy.url)
    config = client.config()
    assert (config.clock, config.pool, config.group_subchannel, config.all_sites[0].name) == ("new", "new", "new", "s0")
    assert client.report(Report("car", position_m=(0, 0), sinr_db=np.zeros((100, 5)))).status == "new"
    (grant,) = client.step().grants
    assert (grant.status, grant.reason, grant.retransmission.subframe > grant.subframe) == ("new", "new", True)
    assert client.grant("car") == client.explain("car").grant == grant
    assert (client.explain("car").decided_by, client.status().vehicles) == ("new", 1)
    with pytest.raises(ServiceError, match="a report attaches it"):
        client.grant("nobody")


@pytest.mark.parametrize("send_each", [False, True])
def test_the_emulator_sends_on_no_unknown_status_and_guesses_at_no_pool(stack, send_each):
    proxy = stack.enter_context(proxy_to(stack.enter_context(embedded_enodeb())))
    client = stack.enter_context(Client(proxy.url))

    def emulator():
        cell = RemoteCell(client, OwnConnections(proxy.url, None) if send_each else None)
        traffic = Traffic(TrafficSettings(scenario="freeway", vehicles=3, duration_s=0.2))
        return Emulator(cell, traffic, FleetSettings(), 0)

    proxy.rewrite = grown(status="new", group_subchannel="new")
    assert [grants.unserved.tolist() for _, grants in emulator().run()] == [[True] * 3] * 2
    proxy.rewrite = grown(pool="nr-40mhz")
    with pytest.raises(ValueError, match="pool 'nr-40mhz', which this emulator does not know"):
        emulator()
