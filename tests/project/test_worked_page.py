"""docs/guides/your-algorithm.md, followed from the function to the service."""

import json
import re
import shlex
import sys

import pytest

from tests.support import ROOT, address_of, cli, process

PAGE = (ROOT / "docs" / "guides" / "your-algorithm.md").read_text(encoding="utf-8")
ALGORITHM, STUDY, PRINTED, COMMANDS = re.findall(r"^```\w+\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def _beside_the_function(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(ALGORITHM)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("mine", None)


def test_the_study_prints_what_the_page_shows(tmp_path, capsys):
    exec(STUDY.replace("out=", "workers=1, out="), {})  # Starting workers takes longer than these runs.
    ours, shown = (list(map(float, re.findall(r"0\.\d+", text))) for text in (capsys.readouterr().out, PRINTED))
    assert ours == pytest.approx(shown, abs=0.02)  # Rounding differs between processors, and a run amplifies it.
    assert (tmp_path / "results" / "mine" / "prr.png").exists()


def test_the_service_runs_the_function():
    serve, emulate = (shlex.split(line)[1:] for line in COMMANDS.splitlines())
    with process(*serve, "--port", 0) as server:
        run = json.loads(cli(*emulate, "--duration-s", 0.3, "--url", address_of(server), "--json").stdout)
    assert (run["algorithm"], run["validation_failures"], run["conflicts"]) == ("mine.py:sticky", 0, 0)
