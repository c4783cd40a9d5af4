"""What a control word announces is kept."""

import numpy as np
import pytest

from enb_scheduler import ALGORITHMS
from enb_scheduler._allocation import solve
from enb_scheduler._allocation.validator import InvalidScheduleError, validate_reservations
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.reports import Report
from enb_scheduler._cell.settings import CellSettings
from enb_scheduler._sidelink.sci import decode
from tests.cell.test_everything_mixed import SWITCHES, pick
from tests.support import sites_file


def cell_with(**settings):
    return Cell(CellSettings(clock="manual", pool="etsi-10mhz", expiry_cycles=1000, **settings))


def resources(outcome, announced_only=False):
    grants = outcome.allocation
    return {
        name: (grants.subframe[row], grants.subchannel[row], grants.subchannel_count[row])
        for row, (name, word) in enumerate(zip(outcome.vehicle_ids, outcome.sci, strict=True))
        if not announced_only or (word and decode(word, 5).reservation)
    }


def count_kept(cell):
    """Runs a cycle, in which none may break."""
    promised, outcome = resources(cell.published, announced_only=True), cell.step()
    assert not outcome.fallback
    assert promised.items() <= resources(outcome).items()
    return len(promised)


def twenty_with_leases(**settings):
    cell = cell_with(subframes=10, algorithm="min-interference", sps_cycles=1000, **settings)
    cell.submit([Report(f"car-{n}", (), (40.0 * n, 0.0), None, 190) for n in range(20)])
    cell.step()
    return cell


def test_small_senders_far_away_change_no_reserved_width():
    cell = twenty_with_leases(adapt_mcs=True)
    cell.submit([Report(f"far-{n}", (), (1e6 + 40 * n, 0.0), None, 50) for n in range(40)])
    assert count_kept(cell) == 20
    assert count_kept(cell) >= 20


def test_another_algorithm_keeps_them_once_and_then_chooses_for_itself():
    cell = twenty_with_leases()
    before = resources(cell.published)
    cell.switch_algorithm("random")
    assert (count_kept(cell), count_kept(cell)) == (20, 0)
    assert len(before.items() & resources(cell.published).items()) < 10
    assert count_kept(cell) >= 19


def still_cell(seed, folder):
    rng = np.random.default_rng(seed)
    options = {name: bool(rng.random() < 0.4) for name in SWITCHES}
    if rng.random() < 0.6:
        options |= {"sites": sites_file(folder, [(-400, 0), (400, 0)]), "site": "s0"}
    algorithm = pick(rng, *sorted(set(ALGORITHMS) - {"optimal"}), *["min-interference"] * 5)
    cell = cell_with(subframes=pick(rng, 4, 6, 10), algorithm=algorithm, sps_cycles=pick(rng, 3, 1000), **options)
    places_m = rng.uniform(-pick(rng, 200, 500, 1200), 50, 16).tolist()
    sizes_bytes, priorities = rng.choice([0, 40, 190, 190, 300], 16).tolist(), rng.choice([2, 5, 5], 16).tolist()
    cell.submit([Report(f"v{n}", (), (places_m[n], 0.0), None, sizes_bytes[n], priorities[n]) for n in range(16)])
    return cell


@pytest.mark.parametrize("first_seed", [0, 20])
def test_none_breaks_while_nothing_changes(first_seed, tmp_path):
    cells = (still_cell(seed, tmp_path) for seed in range(first_seed, first_seed + 20))
    assert sum(count_kept(cell) for cell in cells for _ in range(6)) > 100


def test_a_cell_that_would_break_one_sends_nothing_and_says_why(monkeypatch, caplog):
    cell = twenty_with_leases()
    cell.switch_algorithm("random")
    monkeypatch.setattr(solve, "keep_leases", lambda problem, board: None)
    outcome = cell.step()
    assert (outcome.fallback, outcome.unserved) == (True, 20)
    assert "does not get the resource that it has announced" in caplog.text


def validate_move(granted=(1, 0, 2), rival=(1, 0, 0), **changes):
    """Row 0 has announced subframe 0 of 2. Rows 1 and 2 are in range of it and of each other."""
    promised = np.array([(0, 0, 2), rival, (-1, -1, 0)])
    facts = {
        "excused": np.array([False, True, False]),
        "sending": np.ones(3, bool),
        "priority": np.array([5, 5, 5]),
        "waited_cycles": np.zeros(3, int),
        "allowed": np.ones((3, 2), bool),
        "positions_m": np.array([[0.0, 0], [100, 0], [140, 0]]),
    }
    facts |= {name: np.array(values) for name, values in changes.items()}
    validate_reservations(promised, np.array([granted, *promised[1:]]), clusters=[], range_m=150, **facts)


@pytest.mark.parametrize(
    "case",
    [
        {"granted": (0, 0, 2)},
        {"excused": [True, True, False]},
        {"allowed": [[False, True]] * 3},
        {"rival": (0, 3, 2)},
        {"priority": [5, 4, 5]},
        {"waited_cycles": [0, 0, 1]},
    ],
    ids=str,
)
def test_the_validator_takes_what_could_not_be_foreseen(case):
    assert validate_move(**case) is None


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"granted": (0, 1, 2)},
        {"granted": (0, 0, 3)},
        {"granted": (-1, -1, 0)},
        {"rival": (1, 0, 2)},
        {"rival": (0, 3, 2), "positions_m": [[0, 0], [151, 0], [140, 0]]},
        {"priority": [5, 6, 5], "waited_cycles": [0, 9, 0]},
        {"priority": [5, 4, 5], "sending": [True, True, False]},  # The urgent one has a subframe to spare.
    ],
    ids=str,
)
def test_the_validator_takes_no_other_excuse(case):
    with pytest.raises(InvalidScheduleError, match="row 0 does not get"):
        validate_move(**case)
