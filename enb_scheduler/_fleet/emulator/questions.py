"""The fleet's reports as calls to a cell. A batch is made from the arrays, with no `Report` for each vehicle."""

from collections.abc import Callable
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from enb_scheduler._fleet.emulator.answers import Answer
from enb_scheduler._fleet.exchange import Reports, as_sent
from enb_scheduler._sidelink.sizing import UNSIZED
from enb_scheduler._support.arrays import Bools, Floats, Ints
from enb_scheduler._wire import calls, packed
from enb_scheduler._wire.calls import Call
from enb_scheduler._wire.reports import Report, batch_body_from_columns


def _read_as_answer(call: Call[Any]) -> Call[Any]:
    return replace(call, read=lambda status, body: Answer.read(body) if status == 200 else None)


STEP: Call[Answer] = _read_as_answer(calls.step())
SCHEDULE: Call[Answer] = _read_as_answer(calls.schedule(None))


def batch(reports: Reports, wait: bool, on_sent: Callable[[], None]) -> Call[Answer | None]:
    call, frame = _read_as_answer(calls.report_batch([], wait)), reports.frame
    if not (count := len(frame.ids)):  # The packed form cannot be empty.
        on_sent()
        return call
    numbers = (
        _or_none(reports.message_bytes, reports.message_bytes == UNSIZED),
        [reports.priority] * count,
        _or_none(reports.arrival_ms, np.isnan(reports.arrival_ms)),
        _or_none(reports.sensed_cycle, reports.sensed_cycle < 0),
    )
    clusters = frame.clusters or repeat(None)
    body = batch_body_from_columns(frame.ids, clusters, frame.positions_m, numbers, reports.sinr_db, on_sent)
    return replace(call, body=body, media_type=packed.MEDIA_TYPE)


def one_by_one(reports: Reports) -> list[Report]:
    return [Report(*each) for each in as_sent(reports)]


def with_prefix(reports: Reports, prefix: str) -> Reports:
    """Before each id and each cluster's name."""
    if not prefix:
        return reports
    frame = reports.frame
    clusters = frame.clusters and [[prefix + name for name in names] for names in frame.clusters]
    return replace(reports, frame=replace(frame, ids=[prefix + name for name in frame.ids], clusters=clusters))


def _or_none(values: Ints | Floats, missing: Bools) -> list[Any]:
    column: list[Any] = np.where(missing, np.array(None), values).tolist()
    return column
