"""One JSON object a line, such as VeReMi's ground truth."""

import json
from collections.abc import Iterable, Iterator

from enb_scheduler._traffic.traces.formats.text import CUT_OFF
from enb_scheduler._traffic.traces.samples import BadRowError, Findings, TraceError
from enb_scheduler._traffic.traces.tables.layout import Line
from enb_scheduler._traffic.traces.tables.records import Record


def json_records(lines: Iterable[Line], findings: Findings) -> Iterator[Record]:
    begun = False
    for number, text in lines:
        if not text.strip() or text.lstrip().startswith(("#", "//", "```")):
            continue
        try:
            record = json.loads(text)
        except (ValueError, RecursionError):
            record = None
        if isinstance(record, dict):
            begun = True
            yield number, record
        elif not begun:
            command = "jq -c '.[]' IN > OUT" if text.lstrip().startswith("[") else "jq -c . IN > OUT"
            raise TraceError(f"JSON is read as one object a line; convert it with `{command}`", number)
        elif text.endswith("\n"):
            findings.bad_row(BadRowError("this is not a JSON object", number))
        else:
            findings.note(CUT_OFF)
