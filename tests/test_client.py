import asyncio

import httpx
import numpy as np
import pytest

from enb_scheduler.client import AsyncClient, Client, Report, ServiceError
from enb_scheduler.testing import embedded_enodeb
from tests.oracles import rates_bps
from tests.support import ROOT, dead_port, ports_in_a_row

SINR_DB = np.arange(8.0).reshape(4, 2)


@pytest.fixture
def client(start):
    with Client(str(start(max_wait_s=0.2).base_url)) as client:
        yield client


@pytest.mark.parametrize("sinr_db", [SINR_DB, SINR_DB.tolist(), SINR_DB.ravel(), np.asfortranarray(SINR_DB)])
def test_any_array_like_arrives(client, sinr_db):
    client.report(Report("car", ["a"], sinr_db=sinr_db))
    (grant,) = client.step().grants
    assert (grant.subframe, grant.subchannel, grant.rate_bps) == (3, 1, pytest.approx(rates_bps(7)))
    assert client.grant("car") == grant


def test_a_batch_may_mix_reports_with_and_without_values(client):
    client.report_batch([Report("a", ["x"], sinr_db=SINR_DB), Report("b", position_m=np.array([1, 2]))])
    assert [grant.rate_bps for grant in client.step().grants] == pytest.approx(rates_bps([7, 0]))


@pytest.mark.parametrize("name", ["a/b", "..", ".", "50%", "é?"])
def test_awkward_ids(client, name):
    assert client.report(Report(name, [])).vehicle_id == name
    client.detach(name)
    assert client.status().vehicles == 0


def test_a_refusal_carries_its_field(client):
    with pytest.raises(ServiceError, match="got 2 rows of 4") as caught:
        client.report(Report("car", ["a"], sinr_db=SINR_DB.T))
    assert (caught.value.status, caught.value.field) == (422, "sinr_db")


def test_a_wait_that_ends_early_is_not_passed_off_as_a_fresh_grant(client):
    with pytest.raises(TimeoutError):
        client.report(Report("car", ["a"]), wait=True)


def test_gives_up_on_a_service_that_stays_away():
    with dead_port() as port, Client(f"http://127.0.0.1:{port}", retry_s=0.2) as client:  # noqa: SIM117
        with pytest.raises(httpx.ConnectError):
            client.config()


def test_async_client(start):
    async def drive(url):
        async with AsyncClient(url) as client:
            grants = await asyncio.gather(*(client.report(Report(name, ["a"]), wait=True) for name in "abc"))
            assert {grant.status for grant in grants} == {"granted"}
            assert (await client.set_algorithm("bgm-pa")) == await client.config()
            await client.detach("a")
            schedule = await client.report_batch([Report("d", ["a"], sinr_db=SINR_DB)], wait=True)
            assert (schedule.algorithm, schedule.clusters) == ("bgm-pa", {"a": ["b", "c", "d"]})
            assert (await client.grant("d", after=schedule.cycle)).cycle > schedule.cycle

    asyncio.run(drive(str(start(clock="realtime", period_ms=20, expiry_cycles=1000).base_url)))


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_on_a_testbeds_host_it_follows_handovers_at_the_published_ports(host):
    sites, port = ROOT / "docker" / "three-cells" / "sites.toml", ports_in_a_row(2)
    with (
        embedded_enodeb(sites=sites, site="cell-2", port=port) as middle,
        embedded_enodeb(sites=sites, site="cell-3", port=port + 1) as east,
        Client(f"http://{host}:{port}", sites=sites) as car,
    ):
        for _ in range(4):
            car.report(Report("car", position_m=(885, 0)))
            attached = [len(httpx.post(f"{url}/v1/cycles").json()["grants"]) for url in (middle, east)]
    assert attached == [0, 1]
