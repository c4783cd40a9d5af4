from dataclasses import replace

import numpy as np
import pytest

from enb_scheduler._allocation.algorithms.moves import drop_chance, first_subframes
from enb_scheduler._allocation.inputs.conflicts import Conflicts
from enb_scheduler._allocation.inputs.cycle_input import CycleInput
from enb_scheduler._allocation.inputs.history import History
from enb_scheduler._allocation.inputs.rules import Rules
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._sidelink.pool import Pool
from tests.support import plain_demand


def test_an_unknown_phase_costs_the_mean_over_all_phases():
    arrival_ms = np.array([np.nan, *np.arange(0.5, 10)])
    demand = replace(plain_demand(11), first_subframe=first_subframes(arrival_ms, Pool(10, 1, 1.8e6), 10))
    history = replace(History.blank(11), subframe=np.full(11, 3))
    chance = drop_chance(
        Problem(CycleInput(np.zeros((11, 10, 1)), Conflicts([], np.zeros((11, 2)), 1), demand), Rules(1.8e6), history),
        np.arange(11),
    )
    assert (chance[1:] == ((arrival_ms[1:, None] > 3) & (arrival_ms[1:, None] <= np.arange(10)))).all()
    assert chance[0] == pytest.approx(chance[1:].mean(axis=0))
