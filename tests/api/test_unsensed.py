import numpy as np
import pytest

from enb_scheduler import allocate
from enb_scheduler.client import Client, Report
from tests.oracles import rates_bps
from tests.support import report, step

DEAF_IN_SUBFRAME_0 = [[None, None], [2, 10]]


@pytest.mark.parametrize("form", ["rows", "flat", "batch", "packed", "mixed", "library"])
def test_what_was_not_sensed_counts_as_the_mean_of_the_rest(start, form):
    http = start(subframes=2)
    values = {"a": DEAF_IN_SUBFRAME_0, "b": [[-9, -9], [0, 20]]}
    if form == "library":
        rates = allocate(np.array(list(values.values()), float), [[0, 1]]).rate_bps
    else:
        if form in ("packed", "mixed"):
            reports = [Report(name, ["x"], sinr_db=np.array(rows, float)) for name, rows in values.items()]
            with Client(str(http.base_url)) as client:
                client.report_batch(reports + [Report("c", [])] * (form == "mixed"))
        elif form == "batch":
            reports = [{"vehicle_id": name, "clusters": ["x"], "sinr_db": rows} for name, rows in values.items()]
            http.post("/v1/reports", json={"reports": reports})
        else:
            for name, rows in values.items():
                report(http, name, clusters=["x"], sinr_db=rows if form == "rows" else rows[0] + rows[1])
        rates = [grant["rate_bps"] for grant in step(http).values()]
    assert rates[:2] == pytest.approx(rates_bps([6, 20]))


def test_a_vehicle_that_sensed_nothing_has_a_flat_channel(http):
    report(http, "a", clusters=[], sinr_db=[None] * 8)
    assert step(http)["a"]["rate_bps"] == pytest.approx(1.26e6)


def test_the_client_does_not_pass_infinity_off_as_not_sensed(http):
    with Client(str(http.base_url)) as client, pytest.raises(ValueError, match="must be finite"):
        client.report_batch([Report("a", [], sinr_db=[np.inf] * 8), Report("b", [])])
