"""`allocate`, the library's front door: checks its arguments once, so that nothing inside has to."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from enb_scheduler._allocation.algorithms.registry import find_algorithm
from enb_scheduler._allocation.conflicts import DEFAULT_RANGE_M, Conflicts
from enb_scheduler._allocation.problem import DEFAULT_TIME_LIMIT_S, GroupSubchannel, History, Problem
from enb_scheduler._allocation.solve import Allocation, solve
from enb_scheduler._allocation.unsensed import fill_unsensed
from enb_scheduler._arrays import Floats, Ints
from enb_scheduler._radio.link import DEFAULT_AWARENESS_RANGE_M
from enb_scheduler._sidelink.pool import MAX_ABS_SINR_DB, POOLS


def allocate(
    sinr_db: ArrayLike,
    clusters: Iterable[Iterable[int]] = (),
    algorithm: str = "bgm-sa",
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
) -> Allocation:
    """Give each vehicle a subframe and a subchannel, so that no two in conflict share a subframe.

    Args:
        sinr_db: (vehicles, L, K), within +-200 dB; NaN where not sensed.
        clusters: Row numbers of each cluster. Clusters may overlap in any way.
        algorithm: One of `ALGORITHMS`.
        seed: The same input and seed give the same result.
        positions_m: (vehicles, 2), a row of NaN where unknown.
        cluster_range_m: Vehicles this close, or closer, conflict too.
        bandwidth_hz: Of one subchannel.
        protect_hidden_nodes: Keep vehicles with a common neighbour off the same resource.
        previous: The last result for the same rows. Those it left unserved go first, and
            `min-interference` carries its search on from it.
        steps: The effort of an algorithm that searches; None for its default.
        time_limit_s: For `optimal`. Check `proven_optimal` in the result.
        group_subchannel: BGM-PA puts each member of a group on its "own" best subchannel, or all on a "common" one.
        awareness_range_m: `min-interference` minimises the losses within this.

    Raises:
        ValueError: Names the argument that is wrong.
    """
    chosen = find_algorithm(algorithm)
    sinr = _checked_sinr(sinr_db)
    _require_positive(
        cluster_range_m=cluster_range_m,
        bandwidth_hz=bandwidth_hz,
        time_limit_s=time_limit_s,
        awareness_range_m=awareness_range_m,
    )
    if steps is not None and (not isinstance(steps, int | np.integer) or steps < 1):
        raise ValueError(f"steps must be a whole number, 1 or more; got {steps!r}")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed must be a whole number, 0 or more; got {seed!r}")
    if group_subchannel not in get_args(GroupSubchannel):
        raise ValueError(f"group_subchannel must be 'own' or 'common'; got {group_subchannel!r}")
    conflicts = Conflicts(
        [_checked_cluster(number, members, len(sinr)) for number, members in enumerate(clusters)],
        _checked_positions(positions_m, len(sinr)),
        cluster_range_m,
    )
    if chosen.needs_positions and not conflicts.located.all():
        raise ValueError(f"{algorithm} needs positions_m for every vehicle; row {conflicts.located.argmin()} has none")
    problem = Problem(
        sinr,
        conflicts,
        bandwidth_hz,
        _history(previous, sinr.shape),
        seed,
        steps,
        time_limit_s,
        group_subchannel=group_subchannel,
        awareness_range_m=awareness_range_m,
    )
    return solve(problem, chosen, protect_hidden_nodes)


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive and finite; got {value!r}")


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None


def _checked_sinr(sinr_db: ArrayLike) -> Floats:
    sinr = _numbers("sinr_db", sinr_db)
    if sinr.ndim != 3 or 0 in sinr.shape[1:]:
        raise ValueError(f"sinr_db must have the shape (vehicles, L, K), L and K at least 1; got {sinr.shape}")
    if not sinr.size or (sinr.min() >= -MAX_ABS_SINR_DB and sinr.max() <= MAX_ABS_SINR_DB):
        return sinr
    if (beyond := np.abs(sinr) > MAX_ABS_SINR_DB).any():
        where = np.argwhere(beyond)[0].tolist()
        raise ValueError(
            f"sinr_db{where} is {sinr[tuple(where)]}; it must be within +-{MAX_ABS_SINR_DB:g} dB, or NaN if not sensed"
        )
    return fill_unsensed(sinr)


def _checked_cluster(number: int, members: Iterable[int], vehicles: int) -> Ints:
    try:
        rows = members if isinstance(members, np.ndarray) else np.array(list(members))
    except (TypeError, ValueError):
        rows = None
    if rows is None or rows.ndim != 1 or (len(rows) and rows.dtype.kind not in "iu"):
        raise ValueError(f"clusters[{number}] must be a sequence of whole row numbers, as in [[0, 1], [1, 2]]")
    rows = np.unique(rows).astype(np.intp)
    if len(rows) and (rows[0] < 0 or rows[-1] >= vehicles):
        wrong = rows[0] if rows[0] < 0 else rows[-1]
        raise ValueError(f"clusters[{number}] names row {wrong}, but sinr_db has {vehicles} vehicles")
    return rows


def _checked_positions(positions_m: ArrayLike | None, vehicles: int) -> Floats:
    if positions_m is None:
        return np.full((vehicles, 2), np.nan)
    positions = _numbers("positions_m", positions_m)
    if positions.shape != (vehicles, 2):
        raise ValueError(f"positions_m must have the shape ({vehicles}, 2); got {positions.shape}")
    usable = np.isfinite(positions).all(axis=1) | np.isnan(positions).all(axis=1)
    if not usable.all():
        raise ValueError(f"positions_m[{usable.argmin()}] must be two finite numbers, or two NaN if unknown")
    return positions


def _history(previous: Allocation | None, shape: tuple[int, ...]) -> History:
    vehicles, subframes, subchannels = shape
    blank = History.blank(vehicles)
    if previous is None:
        return blank
    if len(previous.subframe) != vehicles or (
        (previous.subframe >= subframes).any() or (previous.subchannel >= subchannels).any()
    ):
        raise ValueError(f"previous must be a result for the same vehicles and pool, {shape}")
    return replace(
        blank,
        subframe=previous.subframe,
        subchannel=previous.subchannel,
        waited_cycles=previous.waited_cycles,
    )
