"""Nobody is unserved while there is room for them, whatever the options."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from enb_scheduler import ALGORITHMS, allocate
from enb_scheduler._cell.cell import Cell
from enb_scheduler._cell.settings import CellSettings
from tests.oracles import Case, cases
from tests.support import now_reported

OPTIONS = {
    "algorithm": st.sampled_from(ALGORITHMS),
    "protect_hidden_nodes": st.booleans(),
    "share_subframes": st.booleans(),
    "group_subchannel": st.sampled_from(["own", "common"]),
    "sps_cycles": st.sampled_from([1, 3]),
    "steps": st.sampled_from([None, 1]),
}


@settings(max_examples=100)
@given(case=cases(max_subframes=4, located=True), options=st.fixed_dictionaries(OPTIONS))
def test_in_a_cell(case, options):
    _, subframes, subchannels = case.sinr_db.shape
    cell = Cell(CellSettings(clock="manual", subframes=subframes, subchannels=subchannels, **options))
    last_subframe = [-1] * len(case.width)
    for _ in range(3):
        cell.submit(now_reported(case))
        outcome = cell.step()
        assert not outcome.fallback
        if options["share_subframes"]:
            case.check_sharing(outcome.allocation, last_subframe)
        else:
            case.check(outcome.allocation)
        last_subframe = outcome.allocation.subframe


@pytest.mark.parametrize(("seed", "pool", "side_m"), [(158, (4, 2), 600), (270, (4, 2), 600), (182, (6, 3), 500)])
def test_layouts_in_which_a_hidden_node_move_opens_a_subframe(seed, pool, side_m):
    rng = np.random.default_rng(seed)
    case = Case(rng.normal(8, 5, (30, *pool)), [], rng.uniform(0, side_m, (30, 2)))
    case.check(allocate(case.sinr_db, positions_m=case.positions_m, protect_hidden_nodes=True))
