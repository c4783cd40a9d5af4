"""Whatever a user calls a file or a site, no spreadsheet, plot or terminal takes it for an instruction."""

import csv
import os
import sys

import pytest

from enb_scheduler._studies.plot_style import drawable
from enb_scheduler._studies.roads import plots
from tests.support import cli, simulate

ALGORITHM = "import numpy\ndef f(cycle):\n    rows = numpy.arange(len(cycle.vehicle_ids))\n    return rows, 0 * rows\n"
# Windows allows no control character or backslash in a file's name. Only on Linux is a name any bytes.
CLEAR, COLON, BACKSLASH = ("", "", "") if sys.platform == "win32" else ("\x1b[2J", ":", "\\")
NOT_UTF_8 = os.fsdecode(b"\xff") if sys.platform == "linux" else ""


def test_odd_names_reach_files_and_the_terminal_as_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["=1+1.py", f"@${BACKSLASH}x^$[red].py", f"{CLEAR}\N{AUTOMOBILE}{NOT_UTF_8}.py"]
    traces = [f"-${BACKSLASH}a${COLON}{CLEAR}.txt", "\N{AUTOMOBILE}.txt"]
    for name in names:
        (tmp_path / name).write_text(ALGORITHM)
    for name in traces:
        (tmp_path / name).write_text("0 =a 0 0\n0 +b 30 0\n0.3 =a 3 0\n0.3 +b 33 0\n")
    flags = [*(f"--algorithm={name}:f" for name in names), *(f"--trace={name}" for name in traces)]
    done = cli("simulate", *flags, "--workers=1", "--out=out", "--grants-csv=out/g.csv", "--packets=out/p.csv")
    assert "\\x1b[2J" in done.stdout or not CLEAR
    assert "\x1b" not in done.stdout + done.stderr
    assert "Warning" not in done.stderr
    assert len(list(tmp_path.glob("out/*.png"))) == 5
    for file in ("summary", "prr", "sweep", "g", "p"):
        with (tmp_path / "out" / f"{file}.csv").open(newline="", encoding="utf-8") as text:
            cells = {cell for row in csv.reader(text) for cell in row}
        assert "'=1+1.py:f" in cells
        assert not any(cell.startswith(("=", "@", "+")) for cell in cells)


def test_an_error_shows_control_characters():
    assert "a\\x1b[2Jb" in cli("trace", "a\x1b[2Jb", code=2).stderr


@pytest.mark.parametrize("name", ["_mine.py:f", "\N{CJK UNIFIED IDEOGRAPH-8ECA}.py:f"])
def test_every_algorithm_is_in_the_legend(name):
    run = simulate("bgm-sa", scenario="freeway", vehicles=20, duration_s=0.2)
    (label,) = plots._reception({name: [run]}, "").axes[0].get_legend().get_texts()
    assert label.get_text() == name.encode("ascii", "backslashreplace").decode()


def test_letters_that_the_font_has_are_drawn():
    assert drawable("Köln ±…") == "Köln ±…"
