"""`bgm-predictive`: BGM-SA on the rates that the learned gains predict, given everyone else's present grants."""

import numpy as np

from enb_scheduler._allocation.algorithms.moves import drop_chance
from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.learning.gains import SILENCE_DBM
from enb_scheduler._allocation.matching import match_resources
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.rates import rates_by_start_bps
from enb_scheduler._radio.air import Transmissions, landing, shares_of
from enb_scheduler._radio.link import DEFAULT_REFERENCE_DBM, from_db, to_db
from enb_scheduler._support.arrays import Floats, Ints

_STAYING_BONUS = 1e-6  # Of a rate: breaks ties in favour of the present grant.


def bgm_predictive(problem: Problem, board: Board) -> None:
    history, sharing = problem.history, board.sharing
    board.sharing = False  # As one of the paper's schemes, it leaves sharing to the stage after it.
    pending = board.to_place
    known = np.flatnonzero(pending & (history.subframe >= 0))
    board.place_where_open(known, history.subframe[known], history.subchannel[known])
    for clique in [*problem.input.conflicts.cliques, *np.flatnonzero(problem.input.conflicts.alone)[:, None]]:
        members = clique[pending[clique]]
        if len(members):
            board.remove(members)
            rate_bps = _predicted_rates_bps(problem, board, members)
            rate_bps *= 1 - drop_chance(problem, members)[:, :, None]  # A dropped packet has no rate.
            held = np.flatnonzero(history.subframe[members] >= 0)
            rate_bps[held, history.subframe[members[held]], history.subchannel[members[held]]] *= 1 + _STAYING_BONUS
            match_resources(board, members, rate_bps)
            pending[members] = False
    board.sharing = sharing


def _predicted_rates_bps(problem: Problem, board: Board, rows: Ints) -> Floats:
    """(rows, L, K): from the SINR that they would report if everyone else sent where they are now."""
    assert problem.prepared.gains
    link, gains = problem.link, problem.prepared.gains
    senders = gains.level_dbm.columns_of(rows)
    senders = senders[board.served[senders]]
    sent = Transmissions(
        np.arange(len(senders)), board.subframe[senders], board.subchannel[senders], board.width[senders]
    )
    power_mw = from_db(gains.level_dbm.read(rows, senders, SILENCE_DBM))
    heard_mw = (landing(shares_of(link, sent), sent, problem.subframes, len(senders)) @ power_mw.T).T
    heard_mw += link.noise_mw[1] * from_db(gains.noise_rise_db[rows])
    reference_dbm = problem.input.sensing.reference_dbm if problem.input.sensing else DEFAULT_REFERENCE_DBM
    sinr_db = (reference_dbm - to_db(heard_mw)).reshape(len(rows), problem.subframes, -1)
    return rates_by_start_bps(sinr_db, board.width[rows], problem.rules.bandwidth_hz)
