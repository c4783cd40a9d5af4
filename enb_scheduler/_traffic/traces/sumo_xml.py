"""SUMO's floating car data as XML, streamed."""

import re
from collections.abc import Iterable, Iterator
from xml.parsers import expat

from enb_scheduler._traffic.traces.numbers import NumberFormat
from enb_scheduler._traffic.traces.samples import Findings, Sample, TraceError, TraceSettings, shown
from enb_scheduler._traffic.traces.text import CUT_OFF, MAX_RUN_CHARS

_MAX_DEPTH = 16
_GEO_OPTION = re.compile(r"""<fcd-output\.geo\s+value=["'](?:true|1|yes|on|x|t)["']""", re.IGNORECASE)


def read_sumo_xml(chunks: Iterable[str], settings: TraceSettings, findings: Findings) -> Iterator[Sample]:
    reader = _Reader(NumberFormat(settings.decimal), findings)
    for chunk in chunks:
        reader.feed(chunk)
        yield from reader.samples
        reader.samples.clear()
    reader.finish()
    yield from reader.samples


class _Reader:
    def __init__(self, numbers: NumberFormat, findings: Findings) -> None:
        self.samples: list[Sample] = []
        self._numbers, self._findings = numbers, findings
        self._time_s: float | None = None
        self._depth = self._chars_without_element = self._lines_skipped = 0
        self._begun = False
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CommentHandler = self._comment
        self._parser.EntityDeclHandler = self._parser.AttlistDeclHandler = self._refuse_declaration

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._lines_skipped

    def feed(self, chunk: str) -> None:
        self._chars_without_element += len(chunk)
        if self._chars_without_element > MAX_RUN_CHARS:
            raise TraceError(f"more than {MAX_RUN_CHARS} characters without an element", self._line)
        if not self._begun:  # XML allows nothing before its declaration, but editors leave things there.
            before, bracket, rest = chunk.partition("<")
            self._lines_skipped += before.count("\n")
            chunk, self._begun = bracket + rest, bool(bracket)
            chunk = re.sub(r"\A<\?xml[^>\n]*>", "", chunk, flags=re.IGNORECASE)
        try:
            self._parser.Parse(chunk)
        except expat.ExpatError as error:
            raise TraceError(f"broken XML: {expat.ErrorString(error.code)}", self._line) from None

    def finish(self) -> None:
        try:
            self._parser.Parse("", True)
        except expat.ExpatError:
            self._findings.note(CUT_OFF)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._chars_without_element = 0
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise TraceError(f"elements nested more than {_MAX_DEPTH} deep", self._line)
        tag = tag.lower()
        if tag not in ("timestep", "vehicle"):
            return
        values, line = {name.lower(): value for name, value in attributes.items()}, self._line
        for name in ("time",) if tag == "timestep" else ("id", "x", "y"):
            if not values.get(name, "").strip():
                raise TraceError(f"<{tag}> has no {name}; is this the output of sumo --fcd-output?", line)
        if tag == "timestep":
            self._time_s = self._numbers.time_s(values["time"], line)
            self.samples.append(Sample(self._time_s, line=line))
            return
        if self._time_s is None:
            raise TraceError(f"vehicle {shown(values['id'])} is outside any <timestep>", line)
        parse = self._numbers.parse
        x, y = parse(values["x"], "x", line), parse(values["y"], "y", line)
        speed_mps = parse(values["speed"], "speed", line) if values.get("speed") else None
        self.samples.append(Sample(self._time_s, values["id"].strip(), x, y, speed_mps, line))

    def _end(self, tag: str) -> None:
        self._depth -= 1

    def _comment(self, text: str) -> None:
        if _GEO_OPTION.search(text):
            self._findings.coordinates = "degrees"

    def _refuse_declaration(self, *declaration: object) -> None:
        raise TraceError("XML entity and attribute declarations are refused; they can expand without end", self._line)
