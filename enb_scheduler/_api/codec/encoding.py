"""From a cycle's outcome to JSON in the shapes of `_wire.responses`, whose models would be too slow for this."""

import functools
from typing import Any

import msgspec
import numpy as np
from fastapi import Response

from enb_scheduler._allocation.border import STAYING
from enb_scheduler._api.transport.bodies import JSON
from enb_scheduler._cell.outcome import Outcome
from enb_scheduler._cell.station import Station
from enb_scheduler._wire.responses import SHARING_WOULD_SERVE

_NO_ROOM = "every subframe is held by a vehicle that it conflicts with; it goes before its equals in the next cycle"
_LEFT_OUT = "the algorithm gave it no resource"
_OVERSTAYED = "it has stayed too long after its handover; it is in the area of the site in handover_to"
_NO_SHARE = "where it is, so many sites are equally near that this one has no share of the subframes"
_FAULT = "the algorithm failed in this cycle, and its stand-in found no safe resource"


def json_response(content: Any, status: int = 200) -> Response:
    return Response(content if isinstance(content, bytes) else msgspec.json.encode(content), status, media_type=JSON)


class _Grant(msgspec.Struct, gc=False):
    cycle: int
    run_id: str
    valid_from_s: float
    valid_until_s: float
    vehicle_id: str
    status: str
    reason: str | None = None
    subframe: int | None = None
    subchannel: int | None = None
    subchannel_count: int | None = None
    rate_bps: float | None = None
    mcs: int | None = None
    tbs_bits: int | None = None
    sci: str | None = None
    handover_to: str | None = None


class ScheduleEncoder:
    """Works each outcome out once, however many ask."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._grants = functools.lru_cache(maxsize=1)(self._all_grants)
        self.schedule = functools.lru_cache(maxsize=1)(self._schedule)

    def grant(self, outcome: Outcome, vehicle_id: str, attachment: int) -> _Grant:
        row = outcome.row_of_attachment.get(attachment)
        return _Grant(*self._timing(outcome), vehicle_id, "pending") if row is None else self._grants(outcome)[row]

    def _schedule(self, outcome: Outcome) -> bytes:
        ids, allocation = outcome.vehicle_ids, outcome.allocation
        schedule = {
            **dict(zip(_Grant.__struct_fields__, self._timing(outcome), strict=False)),
            "algorithm": outcome.algorithm,
            "sum_rate_bps": float(allocation.rate_bps.sum()),
            "upper_bound_bps": allocation.upper_bound_bps,
            "proven_optimal": allocation.proven_optimal,
            "hidden_node_vehicles": allocation.hidden_node_vehicles,
            "fallback": outcome.fallback,
            "grants": self._grants(outcome),
            "clusters": {name: [ids[row] for row in rows.tolist()] for name, rows in outcome.clusters.items()},
        }
        return msgspec.json.encode(schedule)

    def _timing(self, outcome: Outcome) -> tuple[int, str, float, float]:
        station = self._station
        return (
            outcome.cycle,
            station.run_id,
            station.valid_from_s(outcome.cycle),
            station.valid_from_s(outcome.cycle + 1),
        )

    def _all_grants(self, outcome: Outcome) -> list[_Grant]:
        allocation, timing, mcs = outcome.allocation, self._timing(outcome), self._station.cell.settings.mcs
        columns = (
            allocation.subframe,
            allocation.subchannel,
            allocation.subchannel_count,
            allocation.rate_bps,
            allocation.tbs_bits,
        )
        rows = zip(outcome.vehicle_ids, *(column.tolist() for column in columns), outcome.sci, strict=True)
        grants = [
            _Grant(
                *timing,
                name,
                "granted",
                None,
                subframe,
                start,
                count,
                rate_bps,
                mcs if sci else None,
                bits or None,
                sci,
            )
            for name, subframe, start, count, rate_bps, bits, sci in rows
        ]
        for row in np.flatnonzero(allocation.subframe < 0).tolist():
            status = ("idle", None) if allocation.idle[row] else ("unserved", self._reason(outcome, row))
            grants[row] = _Grant(*timing, outcome.vehicle_ids[row], *status)
        if outcome.standing and (sites := self._station.cell.sites):
            for row in np.flatnonzero(outcome.standing.handover_to != STAYING).tolist():
                grants[row].handover_to = sites.names[outcome.standing.handover_to[row]]
        return grants

    def _reason(self, outcome: Outcome, row: int) -> str:
        if outcome.standing and not outcome.standing.allowed[row].any():
            return _OVERSTAYED if outcome.standing.overstayed[row] else _NO_SHARE
        own = self._station.cell.algorithms[outcome.algorithm].own
        reason = _FAULT if outcome.fallback else _LEFT_OUT if own else _NO_ROOM
        return reason + SHARING_WOULD_SERVE if outcome.sharing_would_serve[row] else reason
