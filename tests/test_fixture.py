import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from enb_scheduler._pytest_plugin.fixture import running_enodeb
from enb_scheduler.client import Client, Report, ServiceError
from tests.support import eventually, metric

pytestmark = pytest.mark.enodeb(subframes=8, subchannels=2)
two_cells = pytest.mark.enodeb(sites={"west": (-500, 0), "east": (500, 0)}, subframes=20)


@pytest.mark.enodeb(subchannels=3, vehicle_token="v", operator_token="o")
def test_markers_add_up_and_the_client_may_step(enodeb):
    assert (enodeb.client.config().subframes, enodeb.client.config().subchannels) == (8, 3)
    assert enodeb.client.step().cycle == 1
    assert httpx.get(f"{enodeb.url}/v1/config").status_code == 401


@pytest.mark.enodeb(sites=[(-500, 0), (500, 0)])
def test_an_async_vehicle_hands_over_between_cells_that_step_together(enodeb):
    async def drive():
        async with enodeb.async_client() as car:
            for x_m in range(0, 40, 8):
                await car.report(Report("car", position_m=(x_m, 0)))
                enodeb.client.step()
            return await car.explain("car")

    assert asyncio.run(drive()).grant.run_id == enodeb.cells["cell-2"].status().run_id
    assert [cell.status().cycle for cell in enodeb.cells.values()] == [5, 5]


@pytest.mark.enodeb(sites={"west": (-500, 0), "east \N{AUTOMOBILE}": (500, 0)})
def test_a_fault_follows_its_vehicle_or_hits_every_cell(enodeb):
    for _ in range(4):
        enodeb.client.report(Report("car", position_m=(20, 0)))
        enodeb.step()
    enodeb.inject_fault("deny", "car")
    assert enodeb.step()["car"].status == "unserved"
    enodeb.inject_fault("refuse", times=2)
    for cell in enodeb.cells.values():
        with pytest.raises(ServiceError, match="on purpose"):
            cell.schedule()
    enodeb.clear_faults()
    assert [len(cell.schedule().grants) for cell in enodeb.cells.values()] == [0, 1]


@pytest.mark.parametrize("sites", [2, [], [(0, 0, 0)], {"a": "here"}])
def test_sites_that_are_not_places_are_refused(sites):
    with pytest.raises(ValueError, match="a place in metres"), running_enodeb(sites=sites):
        pass


@two_cells
@pytest.mark.enodeb(max_wait_s=60)
def test_a_step_waits_for_a_report_that_waits_for_it(enodeb):
    with ThreadPoolExecutor(1) as thread:
        for x_m in (300, 20, -20, -20, -20, -300):
            waiting = thread.submit(enodeb.client.report, Report("car", position_m=(x_m, 0)), wait=True)
            assert enodeb.step(wait_for=["car"])["car"].cycle == waiting.result().cycle


@pytest.mark.enodeb(air=True)
def test_neither_an_old_report_nor_a_message_ends_the_wait(enodeb, monkeypatch):
    monkeypatch.setattr("enb_scheduler._pytest_plugin.fixture._MAX_WAIT_S", 0.01)
    enodeb.client.report_batch([Report(name, position_m=(0, 0)) for name in ("car", "bus")])
    enodeb.step(wait_for="car")
    enodeb.client.send("car", b"x")
    enodeb.client.report(Report("bus", position_m=(0, 0)))
    with pytest.raises(TimeoutError, match=r"from \['car', 'van'\]"):
        enodeb.step(wait_for=["bus", "car", "van"])
    assert enodeb.client.status().cycle == 1


def test_its_clock_stands_at_the_start_of_the_latest_grants(enodeb):
    for _ in range(2):
        for _ in range(3):
            enodeb.client.report(Report("car", position_m=(0, 0)))
            assert enodeb.step()["car"].valid_from_s == enodeb.now_s()
        enodeb.inject_fault("restart")


@pytest.mark.enodeb(clock="realtime")
def test_in_real_time_its_clock_is_the_wall_clock(enodeb):
    assert time.time() <= enodeb.now_s() <= time.time()


@two_cells
@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize(("kind", "error"), [("drop", httpx.TransportError), ("refuse", ServiceError)])
def test_a_fault_is_raised_once_at_every_stage_of_a_handover(enodeb, kind, error, batch):
    def report(x_m):
        car = Report("car", position_m=(x_m, 0))
        return enodeb.client.report_batch([car]) if batch else enodeb.client.report(car)

    for x_m in (300, 20, 0, -20, -20, -20, -300):
        enodeb.inject_fault(kind, None if batch else "car")
        with pytest.raises(error):
            report(x_m)
        if batch:  # The other cell has one of its own.
            enodeb.clear_faults()
        report(x_m)
        assert enodeb.step()["car"].status == "granted"
    assert [cell.status().vehicles for cell in enodeb.cells.values()] == [1, 0]


@two_cells
def test_a_fault_finds_a_vehicle_that_uses_a_client_of_its_own(enodeb):
    enodeb.inject_fault("deny", "car")
    enodeb.cells["east"].report(Report("car", position_m=(300, 0)))
    assert [enodeb.step()["car"].status for _ in range(2)] == ["unserved", "granted"]
    enodeb.inject_fault("drop", "car")
    with pytest.raises(httpx.TransportError):
        enodeb.cells["east"].grant("car")
    enodeb.cells["west"].report(Report("car", position_m=(-300, 0)))


@two_cells
def test_a_car_is_served_at_once_wherever_it_turns_up(enodeb):
    for x_m, vehicles in [(300, [0, 1]), (-300, [1, 0]), (300, [0, 1])]:
        enodeb.client.report(Report("car", position_m=(x_m, 0)))
        assert enodeb.step()["car"].status == "granted"
        assert [cell.status().vehicles for cell in enodeb.cells.values()] == vehicles


@pytest.mark.enodeb(max_wait_s=60)
@pytest.mark.parametrize("retry_s", [0, 60])
def test_a_waiting_report_is_told_of_a_restart_and_a_client_that_retries_sends_it_again(enodeb, retry_s):
    with Client(enodeb.url, retry_s=retry_s) as car, ThreadPoolExecutor(1) as thread:
        waiting = thread.submit(car.report, Report("car", position_m=(0, 0)), wait=True)
        with httpx.Client(base_url=enodeb.url) as http:
            eventually(lambda: metric(http, "enb_open_waits") == 1)
        enodeb.inject_fault("restart")
        if retry_s:
            assert enodeb.step(wait_for=["car"])["car"] == waiting.result()
        else:
            with pytest.raises(ServiceError, match=r"restarted while the report waited.*503"):
                waiting.result()
