"""One JSON object a line, such as VeReMi's ground truth, read as a table under the keys of the first."""

import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from enb_scheduler._traffic.traces.columns import columns_for
from enb_scheduler._traffic.traces.numbers import NumberFormat
from enb_scheduler._traffic.traces.rows import row_samples
from enb_scheduler._traffic.traces.samples import Findings, Sample, TraceError, TraceSettings
from enb_scheduler._traffic.traces.table_layout import Line
from enb_scheduler._traffic.traces.text import CUT_OFF


def read_json_lines(
    lines: Callable[[], Iterable[Line]], settings: TraceSettings, findings: Findings
) -> Iterator[Sample]:
    keys = next((list(record) for _, record in _records(lines(), findings)), [])
    return row_samples(
        columns_for(keys, settings.columns),
        lambda: ((line, [_text(record.get(key)) for key in keys]) for line, record in _records(lines(), findings)),
        NumberFormat("point"),
        findings,
    )


def _records(lines: Iterable[Line], findings: Findings) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, text in lines:
        if not text.strip():
            continue
        try:
            record = json.loads(text)
        except (ValueError, RecursionError):
            record = None
        if isinstance(record, dict):
            yield number, record
        elif number > 1 and not text.endswith("\n"):
            findings.note(CUT_OFF)
        else:
            raise TraceError("JSON is read as one object a line; `jq -c '.[]'` turns a list into that", number)


def _text(value: object) -> str:
    return " ".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)
