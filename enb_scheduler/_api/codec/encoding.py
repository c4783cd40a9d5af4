"""From a cycle's outcome to JSON in the shapes of `_wire.responses`.

Plain dicts, because building a model for each of 10,000 grants would hold up the event loop.
"""

from typing import Any

import msgspec
from fastapi import Response

from enb_scheduler._api.transport.bodies import JSON
from enb_scheduler._cell.outcome import Outcome
from enb_scheduler._cell.station import Station
from enb_scheduler._wire.responses import SHARING_WOULD_SERVE

_NO_ROOM = "every subframe is held by a vehicle that it conflicts with; it goes before its equals in the next cycle"
_NO_RESOURCE = dict.fromkeys(["subframe", "subchannel", "subchannel_count", "rate_bps", "mcs", "tbs_bits", "sci"])
_LEFT_OUT = "the algorithm gave it no resource"
_FAULT = "the algorithm failed in this cycle, and its stand-in found no safe resource"


def json_response(content: Any, status: int = 200) -> Response:
    return Response(content if isinstance(content, bytes) else msgspec.json.encode(content), status, media_type=JSON)


class ScheduleEncoder:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._latest: tuple[Outcome | None, bytes] = (None, b"")

    def grant(self, outcome: Outcome, vehicle_id: str, attachment: int) -> dict[str, Any]:
        row = outcome.row_of_attachment.get(attachment)
        if row is None:
            return _ungranted(vehicle_id, "pending", None, self._timing(outcome))
        return self._grant(outcome, row, self._timing(outcome))

    def schedule(self, outcome: Outcome) -> bytes:
        """Encoded once, however many ask."""
        if self._latest[0] is not outcome:
            ids, allocation, timing = outcome.vehicle_ids, outcome.allocation, self._timing(outcome)
            schedule = {
                **timing,
                "algorithm": outcome.algorithm,
                "sum_rate_bps": float(allocation.rate_bps.sum()),
                "upper_bound_bps": allocation.upper_bound_bps,
                "proven_optimal": allocation.proven_optimal,
                "hidden_node_vehicles": allocation.hidden_node_vehicles,
                "fallback": outcome.fallback,
                "grants": [self._grant(outcome, row, timing) for row in range(len(ids))],
                "clusters": {name: [ids[row] for row in rows.tolist()] for name, rows in outcome.clusters.items()},
            }
            self._latest = (outcome, msgspec.json.encode(schedule))
        return self._latest[1]

    def _timing(self, outcome: Outcome) -> dict[str, Any]:
        return {
            "cycle": outcome.cycle,
            "run_id": self._station.run_id,
            "valid_from_s": self._station.valid_from_s(outcome.cycle),
            "valid_until_s": self._station.valid_from_s(outcome.cycle + 1),
        }

    def _grant(self, outcome: Outcome, row: int, timing: dict[str, Any]) -> dict[str, Any]:
        allocation, vehicle_id, sci = outcome.allocation, outcome.vehicle_ids[row], outcome.sci[row]
        subframe = allocation.subframe.item(row)
        if subframe < 0:
            if allocation.idle[row]:
                return _ungranted(vehicle_id, "idle", None, timing)
            own = self._station.cell.algorithms[outcome.algorithm].own
            reason = _FAULT if outcome.fallback else _LEFT_OUT if own else _NO_ROOM
            if outcome.sharing_would_serve[row]:
                reason += SHARING_WOULD_SERVE
            return _ungranted(vehicle_id, "unserved", reason, timing)
        return {
            "vehicle_id": vehicle_id,
            "status": "granted",
            "subframe": subframe,
            "subchannel": allocation.subchannel.item(row),
            "subchannel_count": allocation.subchannel_count.item(row),
            "rate_bps": allocation.rate_bps.item(row),
            "mcs": sci and self._station.cell.settings.mcs,
            "tbs_bits": sci and allocation.tbs_bits.item(row),
            "sci": sci,
            "reason": None,
            **timing,
        }


def _ungranted(vehicle_id: str, status: str, reason: str | None, timing: dict[str, Any]) -> dict[str, Any]:
    return {"vehicle_id": vehicle_id, "status": status, **_NO_RESOURCE, "reason": reason, **timing}
