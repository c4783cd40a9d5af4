"""Adds a second copy to a finished schedule, wherever that is expected to save more packets than it costs.

A copy saves what noise alone takes from one copy and not from two. It costs each other user of its subframe what
`expected_loss` gives at their distance, on the same subchannels or on others, and is itself spoiled as much:

    net_gain = saved - (saved + 1/2) x cost, where cost is the sum over those users.

Only half of the harm to others is charged. Among the places that gain, a copy prefers the one that it had.

It never shares a subframe with a vehicle in conflict, so the rules of sharing cannot be broken by it.
"""

import numpy as np

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.inputs.history import Copies
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._radio.expected_loss import RANGES, distances_m, expected_loss
from enb_scheduler._sidelink.sci import MAX_GAP
from enb_scheduler._support.arrays import Bools, Floats, Ints
from enb_scheduler._support.tiles import cut_into_tiles

_LEAST_SAVED = 1e-6  # A copy that harms nobody is always worth sending.
_STAYING_BONUS, _TIE_BREAK = 0.1, 0.001  # As shares of what is saved.
_UNKNOWN_IN_CLUSTER_RANGES = 2.0  # How far off a vehicle without a position is taken to be.
_COST_SHARE = 0.5
_CYCLES_BETWEEN_TRIES = 7  # For one that found no place for a copy. In a crowd that is nearly everyone.


def add_second_copies(problem: Problem, board: Board) -> Copies | None:
    if not problem.rules.retransmit:
        return None
    copies = Copies.none(problem.vehicles)
    wanting = board.served & (problem.input.demand.message_bytes > 0)
    if not wanting.any():
        return copies
    placing = _Placing(problem, board, copies)
    if problem.input.conflicts.clusters or not problem.input.conflicts.located.all():
        everyone = np.arange(problem.vehicles)
        groups = [(each, everyone) for each in np.array_split(everyone, 1 + problem.vehicles // 128)]
    else:
        reach_m = max(RANGES * problem.rules.awareness_range_m, 2 * problem.input.conflicts.reach_m)
        groups = list(cut_into_tiles(problem.input.conflicts.positions_m, reach_m))
    hopeful = (problem.history.subframe < 0) | ((problem.history.copies or copies).subframe >= 0)
    for turn, (members, around) in enumerate(groups, problem.input.cycle):
        rows = members[wanting[members] & (hopeful[members] | (turn % _CYCLES_BETWEEN_TRIES == 0))]
        while len(rows):
            rows = placing.place_some(rows, around)
    return copies


class _Placing:
    def __init__(self, problem: Problem, board: Board, copies: Copies) -> None:
        self._problem, self._board, self._copies = problem, board, copies
        mcs, width = problem.formats
        # One without a size is taken to suffer as the first sized one does.
        sized = np.where(mcs >= 0, np.arange(len(mcs)), (mcs >= 0).argmax())
        formats, self._format_of = np.unique(mcs[sized] + 1j * width[sized], return_inverse=True)
        link, range_m = problem.link_at(None), problem.rules.awareness_range_m
        tables = [expected_loss(link, int(each.real), int(each.imag), range_m) for each in formats]
        self._saved = np.array([max(each.noise - each.noise_with_copy, _LEAST_SAVED) for each in tables])[
            self._format_of
        ]
        self._costs = np.array([(each.co_channel, each.emission) for each in tables], np.float32)

    def place_some(self, rows: Ints, around: Ints) -> Ints:
        """Gives each subframe to the one of `rows` that it is worth most to. Returns who may try again."""
        problem, copies = self._problem, self._copies
        subframes = self._board.subframe[rows, None] + np.arange(1, MAX_GAP + 1)
        net_gain = self._net_gain(rows, np.minimum(subframes, problem.subframes - 1), around)
        net_gain[subframes >= problem.subframes] = -np.inf
        net_gain = net_gain.reshape(len(rows), -1)
        choice = net_gain.argmax(axis=1)
        best = net_gain[np.arange(len(rows)), choice]
        hopeful = np.argsort(-best, kind="stable")[: np.count_nonzero(best > 0)]
        gap, start = np.divmod(choice[hopeful], problem.subchannels)
        subframe = subframes[hopeful, gap]
        winners = np.unique(subframe, return_index=True)[1]
        copies.subframe[rows[hopeful[winners]]] = subframe[winners]
        copies.subchannel[rows[hopeful[winners]]] = start[winners]
        return rows[np.delete(hopeful, winners)]

    def _net_gain(self, rows: Ints, subframes: Ints, around: Ints) -> Floats:
        """(rows, gaps, K): of a copy at each start, and not positive where it must not go."""
        problem, width = self._problem, self._problem.width
        user, their_start = (table[subframes] for table in self._users(around))  # (rows, gaps, users)
        apart_m, in_conflict = self._apart(rows, user)
        co_channel, emission = self._costs_at(apart_m, user)
        starts = np.arange(problem.subchannels)[:, None, None, None]
        overlap = (starts < their_start + width[user]) & (their_start < starts + width[rows, None, None])
        if self._problem.rules.protect_hidden_nodes:
            co_channel[(apart_m <= 2 * problem.input.conflicts.reach_m) & (user >= 0)] = np.inf
        cost = np.moveaxis(np.where(overlap, co_channel, emission).sum(axis=3), 0, 2)
        saved = self._saved[rows, None, None]
        net_gain: Floats = saved - (saved + _COST_SHARE) * cost
        net_gain[in_conflict.any(axis=2) | ~problem.allowed[rows[:, None], subframes]] = -np.inf
        net_gain[
            np.broadcast_to(starts.ravel() > problem.subchannels - width[rows, None, None], net_gain.shape)
        ] = -np.inf
        return np.where(net_gain > 0, net_gain + saved * self._liking(rows, subframes), net_gain)

    def _users(self, around: Ints) -> tuple[Ints, Ints]:
        """(L, most users) each: who sends in each subframe, padded with -1, and where they start."""
        board, copies = self._board, self._copies
        subframe = np.concatenate([board.subframe[around], copies.subframe[around]])
        order = np.argsort(subframe, kind="stable")[np.count_nonzero(subframe < 0) :]
        subframe = subframe[order]
        place = np.arange(len(order)) - subframe.searchsorted(subframe)
        user, start = np.full((2, self._problem.subframes, place.max() + 1), -1)
        user[subframe, place] = np.tile(around, 2)[order]
        start[subframe, place] = np.concatenate([board.subchannel[around], copies.subchannel[around]])[order]
        return user, start

    def _apart(self, rows: Ints, user: Ints) -> tuple[Floats, Bools]:
        conflicts = self._problem.input.conflicts
        x_m, y_m = conflicts.positions_m.T
        apart_m = np.hypot(x_m[user] - x_m[rows, None, None], y_m[user] - y_m[rows, None, None])
        in_conflict = apart_m <= conflicts.reach_m * (1 + 1e-12)
        if conflicts.clusters:
            for index, row in enumerate(rows.tolist()):
                in_conflict[index] |= np.isin(user[index], conflicts.neighbours(row))
        apart_m[np.isnan(apart_m)] = _UNKNOWN_IN_CLUSTER_RANGES * conflicts.range_m
        return apart_m, in_conflict & (user >= 0)

    def _costs_at(self, apart_m: Floats, user: Ints) -> tuple[Floats, Floats]:
        radii_m = distances_m(self._problem.rules.awareness_range_m)
        step = np.minimum(np.rint(apart_m / radii_m[1]), len(radii_m) - 1).astype(np.intp)
        matters = (user >= 0) & (apart_m < radii_m[-1])
        co_channel, emission = (self._costs[self._format_of[user], kind, step] * matters for kind in range(2))
        return co_channel, emission

    def _liking(self, rows: Ints, subframes: Ints) -> Floats:
        """Keeps a copy where it was. Chance keeps the others from all wanting the same subframe."""
        liking: Floats = _TIE_BREAK * self._problem.rng.random((*subframes.shape, self._problem.subchannels))
        if last := self._problem.history.copies:
            index, gap = np.nonzero(subframes == last.subframe[rows, None])
            liking[index, gap, last.subchannel[rows[index]]] += _STAYING_BONUS
        return liking
