"""A cell's answer in columns, and from there as the fleet's arrays. A `Grant` for each vehicle would take too long."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from enb_scheduler._cell.explanation import PACED
from enb_scheduler._fleet.exchange import NO_GRANT, Grants
from enb_scheduler._support.arrays import rows_in
from enb_scheduler._support.errors import InputError
from enb_scheduler._wire.columns import read_schedule
from enb_scheduler._wire.responses import SHARING_WOULD_SERVE, Grant, Schedule


class _Copy(msgspec.Struct, gc=False):
    subframe: int
    subchannel: int
    sci: str


class _Columns(msgspec.Struct):
    """Those of `GrantColumns` that a fleet goes by."""

    vehicle_id: list[str]
    status: list[str]
    reason: list[str | None]
    subframe: list[int | None]
    subchannel: list[int | None]
    subchannel_count: list[int | None]
    rate_bps: list[float | None]
    mcs: list[int | None]
    sci: list[str | None]
    handover_to: list[str | None]
    retransmission: list[_Copy | None]

    def __post_init__(self) -> None:
        if len(set(map(len, msgspec.structs.astuple(self)))) > 1:
            raise InputError("the columns differ in length")


class Answer(msgspec.Struct):
    cycle: int
    run_id: str
    grants: _Columns
    algorithm: str | None = None  # Single grants do not name it.

    @classmethod
    def read(cls, body: bytes) -> "Answer":
        try:
            return msgspec.json.decode(body, type=cls)
        except (msgspec.DecodeError, UnicodeDecodeError):  # An older service's schedule, or else none at all.
            schedule = read_schedule(body)
            return cls.of(schedule, schedule.grants)

    @classmethod
    def of(cls, head: Schedule | Grant, grants: Sequence[Grant]) -> "Answer":
        columns = _Columns(*([getattr(grant, name) for grant in grants] for name in _Columns.__struct_fields__))
        return cls(head.cycle, head.run_id, columns, head.algorithm if isinstance(head, Schedule) else None)

    def in_order(self, ids: Sequence[str]) -> Grants:
        columns = self.grants
        rows = rows_in(columns.vehicle_id, ids)

        def ours(column: list[Any]) -> Any:
            return np.fromiter([*column, None], object)[rows]  # Row -1, of one that the cell lacks, gets the None.

        def numbers(column: list[Any], fill: float) -> Any:
            values = np.fromiter([fill if each is None else each for each in (*column, None)], type(fill))
            return np.where(granted, values[rows], fill)

        status, reason = ours(columns.status), ours(columns.reason)
        granted = status == "granted"
        given: dict[str, list[Any]] = {
            "subframe": columns.subframe,
            "subchannel": columns.subchannel,
            "subchannel_count": [count or 1 for count in columns.subchannel_count],
            "rate_bps": columns.rate_bps,
            "mcs": columns.mcs,
            "retransmission_subframe": [copy and copy.subframe for copy in columns.retransmission],
            "retransmission_subchannel": [copy and copy.subchannel for copy in columns.retransmission],
        }
        sci, second_sci = (
            np.where(granted, ours(words), np.array(None)).tolist()
            for words in (columns.sci, [copy and copy.sci for copy in columns.retransmission])
        )
        return Grants(
            self.cycle,
            **{name: numbers(given[name], fill) for name, fill in NO_GRANT.items()},
            sci=sci,
            retransmission_sci=second_sci,
            idle=status == "idle",
            known=rows >= 0,
            paced=reason == PACED,
            handovers={row: name for row, name in enumerate(ours(columns.handover_to).tolist()) if name},
            sharing_would_serve=sum(SHARING_WOULD_SERVE in each for each in filter(None, reason.tolist())),
        )
