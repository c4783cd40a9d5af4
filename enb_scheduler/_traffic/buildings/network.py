"""Finds the SUMO network of a trace, whose <location> says where on the earth the trace's metres lie."""

import html
import itertools
import os
import re
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from enb_scheduler._traffic.buildings.outlines import MapFrame
from enb_scheduler._traffic.buildings.sumo import read_polygons
from enb_scheduler._traffic.traces.formats.text import text_chunks
from enb_scheduler._traffic.traces.samples import Findings, TraceError

_HEAD_CHUNKS = 8  # Both a trace's header and a network's <location> come first in their files.
_NET_FILE = re.compile(r"""<net-file\s+value=["']([^"'\0]+)""")


class Network(NamedTuple):
    path: Path
    frame: MapFrame
    named: bool  # By the trace's header. Otherwise it merely lies beside the trace.


def find_network(trace_file: Path) -> Network | None:
    folder = trace_file.parent
    if match := _NET_FILE.search(_head(trace_file)):
        name = html.unescape(match[1])
        for path in (folder / name, folder / PureWindowsPath(name).name):  # The two may have been moved together.
            if frame := _frame_of(path):
                return Network(path, frame, named=True)
    paths = sorted([*folder.glob("*.net.xml"), *folder.glob("*.net.xml.gz")])
    beside = {frame: path for path in paths if (frame := _frame_of(path))}
    if len(beside) != 1:
        return None
    frame, path = beside.popitem()
    return Network(path, frame, named=False)


def _frame_of(network: Path) -> MapFrame | None:
    try:
        return read_polygons([_head(network)], Findings()).frame
    except TraceError:
        return None


def _head(path: Path) -> str:
    """Empty if it cannot be read: such a file only says nothing of the place."""
    if not os.path.isfile(path):
        return ""
    try:
        return "".join(itertools.islice(text_chunks(path, None, Findings()), _HEAD_CHUNKS))
    except (OSError, TraceError):
        return ""
