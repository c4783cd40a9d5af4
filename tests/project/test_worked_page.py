"""docs/guides/your-algorithm.md, followed to the letter."""

import json
import re
import shlex
import subprocess
import sys

import pytest

from tests.support import ROOT, address_of, cli, process


def test_from_the_function_to_the_service(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "guides" / "your-algorithm.md").read_text(encoding="utf-8")
    algorithm, study, printed, commands = re.findall(r"^```\w+\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(algorithm)
    (tmp_path / "study.py").write_text(study)
    output = subprocess.check_output([sys.executable, "study.py"], text=True, timeout=300)
    ours, shown = (list(map(float, re.findall(r"0\.\d+", text))) for text in (output, printed))
    assert ours == pytest.approx(shown, abs=0.02)  # Rounding differs between processors, and a run amplifies it.
    assert (tmp_path / "results" / "mine" / "prr.png").exists()
    serve, emulate = (shlex.split(line)[1:] for line in commands.splitlines())
    with process(*serve, "--port", 0) as server:
        run = json.loads(cli(*emulate, "--url", address_of(server), "--json").stdout)
    assert (run["algorithm"], run["validation_failures"], run["conflicts"]) == ("mine.py:sticky", 0, 0)
