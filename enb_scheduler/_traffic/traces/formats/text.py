"""The one place where a trace's bytes become text: gzip, encodings, and the limit on a line."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from enb_scheduler._traffic.traces.samples import Findings, TraceError, shown

MAX_RUN_CHARS = 1 << 20  # Of one line, or of XML without an element.
CUT_OFF = "The file is cut off; it was read up to that point."
_CHUNK_BYTES = 1 << 14
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16's mark, with which it begins.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", re.IGNORECASE)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def open_bytes(path: Path) -> io.BufferedIOBase:
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if zipped else path.open("rb")


def byte_chunks(path: Path, findings: Findings) -> Iterator[bytes]:
    with open_bytes(path) as file:
        try:
            while chunk := file.read1(_CHUNK_BYTES):
                yield chunk
        except EOFError:
            findings.note(CUT_OFF)
        except (gzip.BadGzipFile, zlib.error) as error:
            raise TraceError(f"the gzip data is damaged ({error}); copy or pack it again") from None


def text_chunks(path: Path, encoding: str | None, findings: Findings) -> Iterator[str]:
    """With every kind of line end as a newline."""
    decoder = None
    for chunk in byte_chunks(path, findings):
        first = decoder is None
        decoder = decoder or _decoder(encoding or _detect_encoding(chunk))
        try:
            text = decoder.decode(chunk)
        except UnicodeError as error:
            raise TraceError(f"the text cannot be decoded ({error}); name its encoding with --encoding") from None
        if not text.isascii():
            text, strays = _STRAY_BYTE.subn(_as_windows_1252, text.lstrip("\ufeff") if first else text)
            if strays:
                findings.note("Bytes that are not UTF-8 were read as Windows-1252; --encoding changes that.")
        yield text


def _as_windows_1252(stray: re.Match[str]) -> str:
    byte = bytes([ord(stray[0]) - 0xDC00])
    return byte.decode("cp1252", errors="ignore") or byte.decode("latin-1")


def _decoder(encoding: str) -> io.IncrementalNewlineDecoder:
    try:
        b"x".decode(encoding, errors="ignore")  # Unlike a look-up, this refuses codecs that are not for text.
    except (LookupError, UnicodeError):
        raise TraceError(f"unknown encoding {shown(encoding)}; name another with --encoding") from None
    errors = "surrogateescape" if codecs.lookup(encoding).name == "utf-8" else "strict"
    return io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)


def _detect_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Unmarked UTF-16 and UTF-32 show by where their zero bytes are.
    zeros = tuple(head[offset::4].count(0) * 8 > len(head) for offset in range(4))
    wide = {
        (0, 1, 0, 1): "utf-16-le",
        (1, 0, 1, 0): "utf-16-be",
        (0, 1, 1, 1): "utf-32-le",
        (1, 1, 1, 0): "utf-32-be",
    }
    if zeros in wide:
        return wide[zeros]
    declared = _DECLARED.match(head)
    # A declaration that could be read as ASCII is wrong if it says UTF-16.
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else "utf-8"


def numbered_lines(chunks: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Each line with its newline, so that a last one without can be told apart."""
    number, rest = 0, ""
    for chunk in chunks:
        *whole, rest = (rest + chunk).split("\n")
        for line in whole:
            number += 1
            yield number, line + "\n"
        if len(rest) > MAX_RUN_CHARS:
            raise TraceError(f"longer than {MAX_RUN_CHARS} characters; write one row or object a line", number + 1)
    if rest:
        yield number + 1, rest
