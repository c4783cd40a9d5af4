"""`allocate`, the library's front door: checks its arguments once, so that nothing inside has to."""

from collections.abc import Iterable
from dataclasses import replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from enb_scheduler._allocation.algorithms.registry import find_algorithm
from enb_scheduler._allocation.inputs.conflicts import DEFAULT_RANGE_M, Conflicts
from enb_scheduler._allocation.inputs.cycle_input import UNKNOWN, CycleInput, Demand, Sensing
from enb_scheduler._allocation.inputs.history import History
from enb_scheduler._allocation.inputs.rules import DEFAULT_TIME_LIMIT_S, GroupSubchannel, Rules
from enb_scheduler._allocation.library.arguments import (
    checked_cluster,
    checked_phases,
    checked_positions,
    checked_sinr,
    checked_sizes,
    require_levels,
    require_positive,
    whole_numbers,
)
from enb_scheduler._allocation.library.own_function import OwnFunction
from enb_scheduler._allocation.problem import Problem
from enb_scheduler._allocation.result import Allocation, history_after
from enb_scheduler._allocation.solve import decide_demand, solve
from enb_scheduler._radio.link import DEFAULT_AWARENESS_RANGE_M, DEFAULT_REFERENCE_DBM, Link
from enb_scheduler._sidelink.coding import MAX_MCS
from enb_scheduler._sidelink.pool import POOLS, Pool
from enb_scheduler._sidelink.sizing import (
    DEFAULT_MCS,
    DEFAULT_PRIORITY,
    HIGHEST_PRIORITY,
    LOWEST_PRIORITY,
    highest_mcs,
)
from enb_scheduler._support.errors import InputError


def allocate(
    sinr_db: ArrayLike,
    clusters: Iterable[Iterable[int]] = (),
    algorithm: str | OwnFunction = "bgm-sa",
    seed: int = 0,
    *,
    positions_m: ArrayLike | None = None,
    cluster_range_m: float = DEFAULT_RANGE_M,
    bandwidth_hz: float = POOLS["paper"].bandwidth_hz,
    protect_hidden_nodes: bool = False,
    previous: Allocation | None = None,
    steps: int | None = None,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    group_subchannel: GroupSubchannel = "own",
    awareness_range_m: float = DEFAULT_AWARENESS_RANGE_M,
    message_bytes: ArrayLike | None = None,
    mcs: int = DEFAULT_MCS,
    priority: ArrayLike | None = None,
    share_subframes: bool = False,
    arrival_ms: ArrayLike | None = None,
    period_ms: float = 100.0,
    sensed_cycle: ArrayLike | None = None,
    reference_signal_dbm: float = DEFAULT_REFERENCE_DBM,
    tx_power_dbm: float = Link.tx_power_dbm,
    antenna_gain_dbi: float = Link.antenna_gain_dbi,
    noise_figure_db: float = Link.noise_figure_db,
    effective_height_m: float = Link.effective_height_m,
    adapt_mcs: bool = False,
    retransmit: bool = False,
    pace: bool = False,
) -> Allocation:
    """Give each vehicle a subframe and subchannels, so that no two in conflict share a subframe.

    Args:
        sinr_db: (vehicles, L, K), within +-200 dB; NaN where not sensed.
        clusters: Row numbers of each cluster. Clusters may overlap in any way.
        algorithm: One of `ALGORITHMS`, or your own: a function of a `Cycle`, "FILE.py:FUNCTION", "MODULE:FUNCTION"
            or an entry point's name.
        seed: The same input and seed give the same result.
        positions_m: (vehicles, 2), a row of NaN where unknown.
        cluster_range_m: Vehicles this close, or closer, conflict too.
        bandwidth_hz: Of one subchannel.
        protect_hidden_nodes: Keep vehicles with a common neighbour off the same resource.
        previous: The last result for the same rows. Those it left unserved go first, and an algorithm
            that learns carries on from it.
        steps: The effort of an algorithm that searches; None for its default.
        time_limit_s: For `optimal`. Check `proven_optimal` in the result.
        group_subchannel: BGM-PA puts each member of a group on its "own" best subchannel, or all on a "common" one.
        awareness_range_m: `min-interference` minimises the losses within this.
        message_bytes: One size for all, or one for each vehicle. 0: nothing to send. None or NaN: one subchannel.
        mcs: 0 to 20. With the size, it decides a grant's width. Where no width decodes, a lower one is taken.
        priority: 1 (highest) to 8, for all or for each vehicle; 5 if None or NaN.
        share_subframes: Two in conflict may share a subframe on disjoint subchannels, unless they did in `previous`.
        arrival_ms: When in each period of `period_ms` a packet is ready, for all or for each; None or NaN if unknown.
        sensed_cycle: The `cycle` of the result during which `sinr_db` was sensed, for all or for each. The values
            are then `reference_signal_dbm` over all power heard, and can be learned from.
        tx_power_dbm, antenna_gain_dbi, noise_figure_db, effective_height_m: The radio that learning starts from.
        adapt_mcs: Choose each sized grant's MCS from the load around it, in place of `mcs`.
        retransmit: Give a sized grant a second copy where that does more good than harm.
        pace: In a crowd, let vehicles take turns. It needs `previous`.

    Raises:
        ValueError: Names the argument that is wrong, or the rows and the rule that your algorithm broke.
    """
    chosen = find_algorithm(algorithm)
    sinr, filled_sinr = checked_sinr(sinr_db)
    require_positive(cluster_range_m=cluster_range_m, bandwidth_hz=bandwidth_hz, time_limit_s=time_limit_s)
    require_positive(awareness_range_m=awareness_range_m, period_ms=period_ms, effective_height_m=effective_height_m)
    radio = {"tx_power_dbm": tx_power_dbm, "antenna_gain_dbi": antenna_gain_dbi, "noise_figure_db": noise_figure_db}
    require_levels(reference_signal_dbm=reference_signal_dbm, **radio)
    if steps is not None and (not isinstance(steps, int | np.integer) or steps < 1):
        raise InputError(f"steps must be a whole number, 1 or more; got {steps!r}")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more; got {seed!r}")
    if group_subchannel not in get_args(GroupSubchannel):
        raise InputError(f"group_subchannel must be 'own' or 'common'; got {group_subchannel!r}")
    if not isinstance(mcs, int | np.integer) or not 0 <= mcs <= MAX_MCS:
        raise InputError(f"mcs must be a whole number from 0 to {MAX_MCS}; got {mcs!r}")
    pool = Pool(sinr.shape[1], sinr.shape[2], bandwidth_hz)
    demand = Demand(
        checked_sizes(message_bytes, len(sinr), pool, highest_mcs(mcs, adapt_mcs)),
        whole_numbers("priority", priority, len(sinr), DEFAULT_PRIORITY, HIGHEST_PRIORITY, LOWEST_PRIORITY),
        checked_phases(arrival_ms, len(sinr), pool, period_ms),
    )
    conflicts = Conflicts(
        [checked_cluster(number, members, len(sinr)) for number, members in enumerate(clusters)],
        checked_positions(positions_m, len(sinr)),
        cluster_range_m,
    )
    if chosen.needs_positions and not conflicts.located.all():
        raise InputError(f"{algorithm} needs positions_m for every vehicle; row {conflicts.located.argmin()} has none")
    sensed_cycles = whole_numbers("sensed_cycle", sensed_cycle, len(sinr), UNKNOWN, 0, 2**53)
    sensing, cycle = Sensing(sensed_cycles, sinr, reference_signal_dbm), previous.cycle + 1 if previous else 1
    rules = Rules(
        bandwidth_hz,
        period_ms,
        mcs,
        awareness_range_m,
        radio | {"effective_height_m": effective_height_m},
        adapt_mcs=adapt_mcs,
        pace=pace,
        share_subframes=share_subframes,
        protect_hidden_nodes=protect_hidden_nodes,
        retransmit=retransmit,
        steps=steps,
        time_limit_s=time_limit_s,
        group_subchannel=group_subchannel,
    )
    reported = CycleInput(filled_sinr, conflicts, demand, sensing, cycle=cycle, seed=seed)
    return solve(decide_demand(Problem(reported, rules, _history(previous, sinr.shape)), chosen), chosen)


def _history(previous: Allocation | None, shape: tuple[int, ...]) -> History:
    vehicles, subframes, subchannels = shape
    if previous is None:
        return History.blank(vehicles)
    if len(previous.subframe) != vehicles or (
        (previous.subframe >= subframes).any() or (previous.subchannel >= subchannels).any()
    ):
        raise InputError(f"previous must be a result for the same vehicles and pool, {shape}")
    rows = np.arange(vehicles)
    return replace(history_after(previous, rows, rows), user_state=previous._memory.user_state)
