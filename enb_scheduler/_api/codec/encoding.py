"""From a cycle's outcome to JSON in the shapes of `_wire.responses`, whose models would be too slow for this."""

import functools
import itertools
import re
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from fastapi import Request, Response

from enb_scheduler._allocation.inputs.border import STAYING
from enb_scheduler._api.transport.bodies import JSON
from enb_scheduler._cell.explanation import PENDING, Verdict, blockers, count_open_subframes, verdict_on
from enb_scheduler._cell.outcome import Outcome
from enb_scheduler._cell.station import Station
from enb_scheduler._support.arrays import Bools, Floats, Ints
from enb_scheduler._wire import columns
from enb_scheduler._wire.responses import SHARING_WOULD_SERVE

_WANTS_COLUMNS = re.compile(re.escape(columns.MEDIA_TYPE) + r"\s*(?!;\s*q=0(\.0*)?\s*(,|$))(;|,|$)", re.IGNORECASE)
_VARY = {"Vary": "Accept"}
_NO_CYCLE_YET: dict[str, Any] = {"blocked_by": [], "open_subframes": None, "waited_cycles": 0, "lease_cycles_left": 0}
_TIMING = ("cycle", "run_id", "valid_from_s", "valid_until_s")
_COLUMNS = tuple(columns.GrantColumns.model_fields)
_Grant = msgspec.defstruct("Grant", [*_TIMING, *((name, Any, None) for name in _COLUMNS)], gc=False)


def json_response(content: Any, status: int = 200) -> Response:
    return Response(msgspec.json.encode(content), status, media_type=JSON)


class ScheduleEncoder:
    """Works each outcome out once, however many ask."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._columns = functools.lru_cache(maxsize=1)(self._all_columns)
        self._grants = functools.lru_cache(maxsize=1)(self._all_grants)
        self._in_rows = functools.lru_cache(maxsize=1)(lambda outcome: self._json(outcome, self._grants(outcome)))
        self._in_columns = functools.lru_cache(maxsize=1)(lambda outcome: self._json(outcome, self._columns(outcome)))

    def grant(self, outcome: Outcome, vehicle_id: str, attachment: int) -> msgspec.Struct:
        row = outcome.row_of_attachment.get(attachment)
        return _Grant(*self._timing(outcome), vehicle_id, "pending") if row is None else self._grants(outcome)[row]

    def explanation(self, outcome: Outcome, vehicle_id: str, attachment: int) -> dict[str, Any]:
        answer = {"vehicle_id": vehicle_id, "grant": self.grant(outcome, vehicle_id, attachment)}
        if (row := outcome.row_of_attachment.get(attachment)) is None:
            return answer | PENDING._asdict() | _NO_CYCLE_YET
        settings = self._station.cell.settings
        blocking = blockers(outcome, row, settings.cluster_range_m)
        return {
            **answer,
            **self._verdict(outcome, row)._asdict(),
            "blocked_by": [outcome.vehicle_ids[other] for other in blocking.tolist()],
            "open_subframes": count_open_subframes(outcome, row, blocking, settings.resources.subframes),
            "waited_cycles": outcome.allocation.waited_cycles.item(row),
            "lease_cycles_left": max(outcome.lease_cycles_left.item(row), 0),
        }

    def schedule(self, outcome: Outcome, request: Request) -> Response:
        if _WANTS_COLUMNS.search(request.headers.get("accept", "")):
            return Response(self._in_columns(outcome), headers=_VARY, media_type=columns.MEDIA_TYPE)
        return Response(self._in_rows(outcome), headers=_VARY, media_type=JSON)

    def _json(self, outcome: Outcome, grants: object) -> bytes:
        ids, allocation = np.array(outcome.vehicle_ids, dtype=object), outcome.allocation
        schedule = {
            **dict(zip(_TIMING, self._timing(outcome), strict=True)),
            "algorithm": outcome.algorithm,
            "sum_rate_bps": float(allocation.rate_bps.sum()),
            "upper_bound_bps": allocation.upper_bound_bps,
            "proven_optimal": allocation.proven_optimal,
            "hidden_node_vehicles": allocation.hidden_node_vehicles,
            "fallback": outcome.fallback,
            "grants": grants,
            "clusters": {name: ids[rows].tolist() for name, rows in outcome.clusters.items()},
        }
        return msgspec.json.encode(schedule)

    def _timing(self, outcome: Outcome) -> tuple[int, str, float, float]:
        start_s = self._station.valid_from_s
        return outcome.cycle, self._station.run_id, start_s(outcome.cycle), start_s(outcome.cycle + 1)

    def _all_grants(self, outcome: Outcome) -> list[msgspec.Struct]:
        by_name, timing = self._columns(outcome), map(itertools.repeat, self._timing(outcome))
        return list(map(_Grant, *timing, *(by_name[name] for name in _COLUMNS)))

    def _all_columns(self, outcome: Outcome) -> dict[str, Sequence[Any]]:
        allocation, cell, count = outcome.allocation, self._station.cell, len(outcome.vehicle_ids)
        granted, sized = allocation.subframe >= 0, allocation.tbs_bits > 0
        status = ["granted"] * count
        reason: list[str | None] = [None] * count
        for row in np.flatnonzero(~granted).tolist():
            status[row] = "idle" if allocation.idle[row] else "unserved"
            reason[row] = None if allocation.idle[row] else self._verdict(outcome, row).detail
        handover_to: list[str | None] = [None] * count
        if outcome.coverage and cell.sites:
            for row in np.flatnonzero(outcome.coverage.handover_to != STAYING).tolist():
                handover_to[row] = cell.sites.names[outcome.coverage.handover_to[row]]
        return {
            "vehicle_id": outcome.vehicle_ids,
            "status": status,
            "reason": reason,
            "subframe": _or_null(allocation.subframe, granted),
            "subchannel": _or_null(allocation.subchannel, granted),
            "subchannel_count": _or_null(allocation.subchannel_count, granted),
            "rate_bps": _or_null(allocation.rate_bps, granted),
            "mcs": _or_null(allocation.mcs, sized),
            "tbs_bits": _or_null(allocation.tbs_bits, sized),
            "max_bytes": _or_null(allocation.max_bytes, sized),
            "sci": outcome.sci,
            "handover_to": handover_to,
            "retransmission": _retransmissions(outcome),
        }

    def _verdict(self, outcome: Outcome, row: int) -> Verdict:
        verdict = verdict_on(outcome, row, self._station.cell.algorithms[outcome.algorithm].own)
        if outcome.sharing_would_serve[row]:
            return verdict._replace(detail=verdict.detail + SHARING_WOULD_SERVE)
        return verdict


def _retransmissions(outcome: Outcome) -> list[dict[str, Any] | None]:
    subframe, subchannel = outcome.allocation.retransmission_subframe, outcome.allocation.retransmission_subchannel
    column: list[dict[str, Any] | None] = [None] * len(subframe)
    for row in np.flatnonzero(subframe >= 0).tolist():
        column[row] = {
            "subframe": subframe.item(row),
            "subchannel": subchannel.item(row),
            "sci": outcome.retransmission_sci[row],
        }
    return column


def _or_null(values: Ints | Floats, given: Bools) -> list[Any]:
    column = np.full(len(values), None)
    column[given] = values[given]
    entries: list[Any] = column.tolist()
    return entries
