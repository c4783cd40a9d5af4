"""The validator stops a schedule that could clash with another cell's, even if every stage has let it through."""

import numpy as np
import pytest

from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.reports import Report
from enb_scheduler._cell.settings import CellSettings
from tests.support import sites_file

SUBFRAMES = 8
NEAR, GONE = "is near another cell", "is in another cell's area"


@pytest.fixture
def west(tmp_path):
    """Settings of the western of two cells, whose border is at x = 0."""
    sites = sites_file(tmp_path, [(-1000, 0), (1000, 0)])
    return {"clock": "manual", "pool": "etsi-10mhz", "subframes": SUBFRAMES, "sites": sites, "site": "s0"}


@pytest.fixture
def theirs(west, monkeypatch):
    """The subframes that the eastern cell gives to a crowd on the border. After that, the stages know of no border."""
    cell = Cell(CellSettings(**west | {"site": "s1"}))
    cell.submit([Report(str(n), (), (0, 0), None) for n in range(SUBFRAMES)])
    subframes = set(cell.step().allocation.subframe.tolist()) - {-1}
    assert len(subframes) == SUBFRAMES / 2
    monkeypatch.setattr(Problem, "allowed", property(lambda self: np.ones((self.vehicles, SUBFRAMES), bool)))
    return subframes


def grant_one(settings, x_m, subframe):
    """Its allocation, or why there is none. Another vehicle, far from the border, comes first."""
    cell = Cell(CellSettings(**settings, algorithm=lambda cycle: ([0, subframe], [0, 0])), strict=True)
    cell.submit([Report("away", (), (-3000, 0), None, 100), Report("edge", (), (x_m, 0), None, 100)])
    try:
        return cell.step().allocation
    except ValueError as error:
        return str(error)


# The eastern cell serves as far west as -40 m, where its site is 80 m farther. One range, 150 m, is the margin.
@pytest.mark.parametrize(("x_m", "own", "other"), [(-191, "", ""), (-189, "", NEAR), (39, "", NEAR), (41, GONE, GONE)])
def test_a_grant_is_refused_where_the_other_cell_might_give_the_same_subframe(west, theirs, x_m, own, other):
    for subframe in range(SUBFRAMES):
        result = grant_one(west, x_m, subframe)
        if fault := other if subframe in theirs else own:
            assert f"vehicle 'edge' {fault}" in str(result)
        else:
            assert result.subframe[1] == subframe


def test_so_is_a_second_copy(west, theirs):
    ours = sorted(set(range(SUBFRAMES)) - theirs)
    results = [grant_one(west | {"retransmit": True, "seed": seed}, -10, ours[0]) for seed in range(12)]
    refused = [each for each in results if isinstance(each, str)]
    assert refused
    assert all(f"vehicle 'edge' {NEAR}" in each for each in refused)
    assert {each.retransmission_subframe[1] for each in results if each not in refused} <= set(ours)


@pytest.mark.parametrize("newcomers", ["", "a", "b", "ab"])
def test_a_newcomer_shares_with_nobody_since_its_last_partners_are_unknown(west, newcomers):
    def together_in_cycle_2(problem, board):
        rows = np.arange(problem.vehicles)
        board.place(rows, rows * (problem.input.cycle == 1), rows)

    cell = Cell(CellSettings(**west, share_subframes=True), {"rogue": Algorithm(together_in_cycle_2)})
    cell.switch_algorithm("rogue")
    for names in (set("ab") - set(newcomers), "ab"):
        cell.submit([Report(name, (), (-1000, 0), None) for name in sorted(names)])
        outcome = cell.step()
    assert outcome.fallback == bool(newcomers)
    assert len(set(outcome.allocation.subframe)) == (2 if newcomers else 1)
