import asyncio

import httpx
import pytest

from enb_scheduler._fixture import running_enodeb
from enb_scheduler.client import Report, ServiceError

pytestmark = pytest.mark.enodeb(subframes=8, subchannels=2)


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
