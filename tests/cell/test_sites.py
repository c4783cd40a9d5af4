import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from enb_scheduler import ALGORITHMS
from enb_scheduler._allocation.inputs.border import Border, rank_sites
from enb_scheduler._allocation.validator import InvalidScheduleError, validate_border
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.reports import Report
from enb_scheduler._cell.settings import CellSettings
from tests.support import report, simulate, sites_file, step

LINE = [(-1000, 0), (0, 0), (1000, 0)]


def blind_to_borders(cycle):
    return np.where(np.arange(len(cycle.widths)) < 24, np.arange(len(cycle.widths)), -1), np.zeros(
        len(cycle.widths), int
    )


@given(seed=st.integers(0, 10**6), sharing=st.booleans(), sps_cycles=st.sampled_from([1, 3]), protect=st.booleans())
def test_no_conflict_crosses_a_border_whichever_cells_vehicles_report_to(
    tmp_path_factory, seed, sharing, sps_cycles, protect
):
    rng, options = (
        np.random.default_rng(seed),
        {"share_subframes": sharing, "sps_cycles": sps_cycles, "protect_hidden_nodes": protect},
    )
    sites_m = rng.uniform(0, 900, (rng.integers(2, 5), 2))
    path = sites_file(tmp_path_factory.getbasetemp(), sites_m.tolist())
    algorithms = [
        [*ALGORITHMS, blind_to_borders][each] for each in rng.integers(len(ALGORITHMS) + 1, size=len(sites_m))
    ]
    try:
        cells = [
            Cell(
                CellSettings(
                    clock="manual", sites=path, site=f"s{n}", algorithm=each, subframes=24, subchannels=3, **options
                )
            )
            for n, each in enumerate(algorithms)
        ]
    except ValueError as refusal:
        assume("too close" not in str(refusal))
        raise
    positions_m, last = sites_m[:2].mean(axis=0) + rng.normal(0, 90, (40, 2)), {}
    for _ in range(3):
        positions_m, now = positions_m + rng.normal(0, 10, (40, 2)), {}
        home = (np.linalg.norm(positions_m[:, None] - sites_m, axis=2) + rng.uniform(0, 120, (40, len(cells)))).argmin(
            axis=1
        )
        for site, cell in enumerate(cells):
            for row in np.flatnonzero(home != site):
                cell.vehicles.detach(str(row))
            cell.submit(
                [
                    Report(
                        str(row), (), tuple(positions_m[row]), rng.normal(8, 5, (24, 3)), int(rng.choice([0, 70, 180]))
                    )
                    for row in np.flatnonzero(home == site)
                ]
            )
            outcome = cell.step()
            assert not outcome.fallback
            result = outcome.allocation
            for name, subframe, start, count in zip(
                outcome.vehicle_ids, result.subframe, result.subchannel, result.subchannel_count, strict=True
            ):
                if subframe >= 0:
                    now[int(name)] = (site, subframe, set(range(start, start + count)))
        for a, b in itertools.combinations(now, 2):
            if now[a][1] == now[b][1] and math.dist(positions_m[a], positions_m[b]) <= 150:
                assert (sharing, now[a][0], now[a][2] & now[b][2]) == (True, now[b][0], set())
                assert a not in last or b not in last or last[a][1] != last[b][1]
        last = now


def test_two_sites_split_the_pool_evenly_and_each_validator_holds_its_side():
    sites_m, ranks = np.array([[0.0, 0], [1000, 0]]), rank_sites(["a", "b"], 100)

    def accepted(own, x_m):
        for subframe in range(100):
            try:
                validate_border(np.array([subframe]), np.array([[x_m, 0.0]]), 150, Border(sites_m, ranks, own))
                yield subframe
            except InvalidScheduleError:
                pass

    ours, theirs = set(accepted(0, 480)), set(accepted(1, 520))
    assert (len(ours), len(theirs), ours & theirs) == (50, 50, set())
    assert [len(list(accepted(0, x_m))) for x_m in (309, 311, 539, 541)] == [100, 50, 50, 0]


def test_a_vehicle_is_sent_on_while_still_served_and_unserved_if_it_stays(start, tmp_path):
    http, seen = start(sites=sites_file(tmp_path, LINE), site="s1"), []
    assert report(http, "car").json()["field"] == "position"
    for x_m in (505, 515, 545):
        report(http, "car", position={"x_m": x_m, "y_m": 0})
        grant = step(http)["car"]
        seen.append((grant["status"], grant["handover_to"]))
    assert seen == [("granted", None), ("granted", "s2"), ("unserved", "s2")]
    assert "stayed too long" in grant["reason"]


def test_a_newcomer_to_the_wrong_cell_is_told_so_until_it_has_been_served(start, tmp_path):
    http, reasons = start(sites=sites_file(tmp_path, LINE), site="s1"), []
    for x_m in (900, 900, 900, 0, 900, 900):
        report(http, "car", position={"x_m": x_m, "y_m": 0})
        reasons.append((step(http)["car"]["reason"] or "").partition(";")[0])
    wrong, overstayed = "it has reported to the wrong cell", "it has stayed too long after its handover"
    assert reasons == [wrong] * 3 + [""] + [overstayed] * 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"s2"', '"s0"', "the name 's0' is repeated"),
        ("x_m = 1000", "x_m = 0", "'s1' and 's2' are at the same place"),
        ("x_m = 1000", "x_m = 30", "too close"),
        ("x_m = 1000\n", "", "site 3 x_m: Field required"),
        ("x_m = 1000", "x_m = nan", "site 3 x_m"),
        ("x_m = 1000", "x_m = 1,5", "line 14"),
        ("http://s2", "javascript://s2", "site 3 url"),
        ('"s1"', '"other"', "has no site 's1'"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, old, new, cause):
    path = sites_file(tmp_path, LINE)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=cause):
        Cell(CellSettings(sites=path, site="s1"))


def test_more_sites_in_one_spot_than_subframes(tmp_path):
    with pytest.raises(ValueError, match="too close to share out 2 subframes"):
        Cell(CellSettings(sites=sites_file(tmp_path, [(0, 0), (100, 0), (0, 100)]), site="s1", subframes=2))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    path = sites_file(tmp_path, LINE)
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert Cell(CellSettings(sites=path, site="s1")).sites.names == ["s0", "s1", "s2"]


def test_simulate_hands_over_without_a_gap_and_beats_mode_4_at_borders_too(tmp_path):
    road = {"scenario": "freeway", "length_m": 3000, "density_per_km": 120, "duration_s": 3, "share_subframes": True}
    ours, theirs = (simulate(name, **road, sites=sites_file(tmp_path, LINE)) for name in ("min-interference", "mode-4"))
    assert ours["handovers"] > 5
    assert ours["handover_gaps"] == ours["conflicts"] == ours["unserved"] == 0
    assert all(ours[key] < theirs[key] / 2 for key in ("loss_near_border_ratio", "loss_elsewhere_ratio"))
