"""XML, streamed within limits, for the formats that are written in it."""

import re
from collections.abc import Iterable, Iterator
from xml.parsers import expat

from enb_scheduler._traffic.traces.formats.text import CUT_OFF, MAX_RUN_CHARS
from enb_scheduler._traffic.traces.samples import BadRowError, Findings, Sample, TraceError
from enb_scheduler._traffic.traces.tables.numbers import NumberFormat

_MAX_DEPTH = 16


class XmlReader:
    def __init__(self, numbers: NumberFormat, findings: Findings) -> None:
        self.samples: list[Sample] = []
        self._numbers, self._findings = numbers, findings
        self._depth = self._chars_without_element = self._lines_skipped = 0
        self._begun = False
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.EntityDeclHandler = self._parser.AttlistDeclHandler = self._refuse_declaration

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._lines_skipped

    def read(self, chunks: Iterable[str]) -> Iterator[Sample]:
        for chunk in chunks:
            self._feed(chunk)
            yield from self.samples
            self.samples.clear()
        try:
            self._parser.Parse("", True)
        except expat.ExpatError:
            self._findings.note(CUT_OFF)
        yield from self.samples

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        """A format's reader adds to `samples` here or in `_close`. Tags come in lower case."""

    def _close(self, tag: str) -> None:
        pass

    def _feed(self, chunk: str) -> None:
        self._chars_without_element += len(chunk)
        if self._chars_without_element > MAX_RUN_CHARS:
            raise TraceError(f"more than {MAX_RUN_CHARS} characters without an element; export it again", self._line)
        if not self._begun:  # XML allows nothing before its declaration, but editors leave things there.
            before, bracket, rest = chunk.partition("<")
            self._lines_skipped += before.count("\n")
            chunk, self._begun = bracket + rest, bool(bracket)
            chunk = re.sub(r"\A<\?xml[^>\n]*>", "", chunk, flags=re.IGNORECASE)
        try:
            self._parser.Parse(chunk)
        except expat.ExpatError as error:
            raise TraceError(f"broken XML: {expat.ErrorString(error.code)}; mend that line", self._line) from None

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._chars_without_element = 0
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise TraceError(f"elements nested more than {_MAX_DEPTH} deep; export it again", self._line)
        try:
            self._open(tag.lower(), attributes)
        except BadRowError as error:
            self._findings.bad_row(error, attributes.get("id", ""))

    def _end(self, tag: str) -> None:
        self._depth -= 1
        try:
            self._close(tag.lower())
        except BadRowError as error:
            self._findings.bad_row(error)

    def _refuse_declaration(self, *_: object) -> None:
        raise TraceError("XML entity and attribute declarations can expand without end; delete them", self._line)
