"""Puts what a user's function returns on the board."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.inputs.history import UNSERVED
from enb_scheduler._allocation.library.cycle_view import Cycle
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.result import require_valid
from enb_scheduler._allocation.solve import Algorithm
from enb_scheduler._allocation.validator import InvalidScheduleError
from enb_scheduler._support.arrays import Ints

OwnFunction = Callable[[Cycle], tuple[ArrayLike, ArrayLike]]


def adapt(function: OwnFunction) -> Algorithm:
    return Algorithm(partial(_place, function), serves_the_rest=True, own=True)


def _place(function: OwnFunction, problem: Problem, board: Board) -> None:
    subframe, subchannel = _two_arrays(function(Cycle(problem, board.kept)), problem.vehicles)
    granted = (subframe != UNSERVED) & (subchannel != UNSERVED) & (problem.width > 0)
    subframe, subchannel = np.where(granted, [subframe, subchannel], UNSERVED)
    history = problem.history
    require_valid(
        replace(
            problem,
            rules=replace(problem.rules, border=None),
            history=replace(history, earlier_turns=history.turns[:, :1, :1]),
        ),
        subframe,
        subchannel,
    )
    board.wanting = granted | board.kept  # No later stage serves whom it left out.
    board.admitted = board.wanting
    rows = np.flatnonzero(board.to_place)
    # Whoever it put where a lease, a border or the last turn forbids is left to `move_the_refused`.
    rows = rows[board.open_subframes(rows)[np.arange(len(rows)), subframe[rows]]]
    if problem.newly_attached is not None and problem.newly_attached.any():
        board.place_where_open(rows, subframe[rows], subchannel[rows])
    else:
        board.place(rows, subframe[rows], subchannel[rows])
    if board.sharing and history.turns.shape[1:] != (1, 1) and len(rows := np.flatnonzero(board.served & ~board.kept)):
        index, other = problem.input.conflicts.pairs(rows, among=board.served)
        together = (board.subframe[rows[index]] == board.subframe[other]) & (rows[index] != other)
        board.remove(np.unique(rows[index][together & history.met(rows[index], other)]))


def _two_arrays(answer: tuple[ArrayLike, ArrayLike], vehicles: int) -> tuple[Ints, Ints]:
    try:
        subframe, subchannel = map(np.asarray, answer)
    except (TypeError, ValueError):
        raise InvalidScheduleError(f"return two arrays, subframe and subchannel; got {type(answer).__name__}") from None
    for name, values in (("subframe", subframe), ("subchannel", subchannel)):
        if values.shape != (vehicles,) or (vehicles and values.dtype.kind not in "iu"):
            got = f"{values.dtype} {values.shape}"
            raise InvalidScheduleError(f"expected one integer {name} for each of {vehicles} vehicles, got {got}")
    return subframe.astype(np.intp), subchannel.astype(np.intp)
