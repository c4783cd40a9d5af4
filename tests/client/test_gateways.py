import pickle

import httpx
import pytest

from enb_scheduler._fleet.emulator.emulator import Emulator
from enb_scheduler._fleet.emulator.own_connections import OwnConnections
from enb_scheduler._fleet.emulator.remote import RemoteCell
from enb_scheduler._fleet.settings import FleetSettings
from enb_scheduler._traffic.traffic import Traffic, TrafficSettings
from enb_scheduler.client import Client, Report, ServiceError
from enb_scheduler.testing import embedded_enodeb
from tests.proxy import proxy_to


@pytest.fixture(scope="module")
def url():
    with embedded_enodeb(subframes=10, allow_faults=True) as url:
        yield url


@pytest.fixture
def proxy(url):
    with proxy_to(url) as proxy:
        yield proxy


@pytest.mark.parametrize(("status", "name"), [(502, "Bad Gateway"), (503, "Unavailable"), (504, "Gateway Timeout")])
def test_a_gateway_error_is_ridden_out_and_then_named(proxy, connect, status, name):
    proxy.fail(status, 1)
    assert connect(proxy.url).config().subframes == 10
    proxy.fail(status, 1)
    with pytest.raises(httpx.TransportError, match=rf"proxy.*{name} \(HTTP {status}\)") as caught:
        connect(proxy.url, retry_s=0).config()
    assert isinstance(caught.value, ServiceError)
    assert pickle.loads(pickle.dumps(caught.value)).status == status


def test_neither_a_step_nor_the_enodebs_own_refusal_is_sent_twice(proxy, connect):
    client = connect(proxy.url)
    proxy.fail(504, 1)
    with pytest.raises(ServiceError, match="Gateway Timeout"):
        client.step()
    client.inject_fault("refuse", status=503)
    with pytest.raises(ServiceError, match="on purpose"):
        client.report(Report("car", []))


@pytest.mark.parametrize("send_each", [False, True])
def test_the_emulator_rides_it_out(proxy, stack, caplog, send_each):
    client = stack.enter_context(Client(proxy.url, retry_s=1))
    cell = RemoteCell(client, OwnConnections(proxy.url, None) if send_each else None)
    cycles = Emulator(cell, Traffic(TrafficSettings(scenario="freeway", vehicles=3)), FleetSettings(), 0).run()
    for path_part, times in [("/v1/cycles", 1), ("", 5)]:
        proxy.fail(502, times, path_part)
        assert (next(cycles)[1].subframe >= 0).all()
    assert "the eNodeB is down: its proxy cannot reach the eNodeB: Bad Gateway (HTTP 502)" in caplog.messages
    proxy.fail(502, 1000)
    with pytest.raises(httpx.TransportError, match="Bad Gateway") as caught:
        next(cycles)
    assert caught.value.request.url.port == proxy.server_port


def test_any_other_page_of_a_proxy_is_named_too(proxy):
    proxy.fail(413, 1)
    with pytest.raises(ServiceError, match=r"does not answer as an eNodeB does \(HTTP 413\)"):
        OwnConnections(proxy.url, None).report([Report("car", [])], wait=False)
