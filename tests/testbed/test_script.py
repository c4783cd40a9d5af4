"""What scripts/run.py does before it needs Docker or an installation."""

import runpy
import shutil
import signal
import subprocess
import sys
import time

import pytest

from enb_scheduler._cli.main import SUMMARIES
from tests.support import ROOT


@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_the_help_names_every_command_and_installs_nothing(tmp_path, flag):
    (tmp_path / "scripts").mkdir()
    script = shutil.copy(ROOT / "scripts" / "run.py", tmp_path / "scripts")
    done = subprocess.run([sys.executable, script, flag], capture_output=True, text=True, check=True)
    assert all(name in done.stdout for name in SUMMARIES)
    assert (done.stderr, (tmp_path / ".venv").exists()) == ("", False)


def test_a_testbed_without_a_fleet_waits_for_ctrl_c_where_there_is_no_pause(monkeypatch):
    def interrupted(seconds):
        raise KeyboardInterrupt

    monkeypatch.delattr(signal, "pause", raising=False)
    monkeypatch.setattr(time, "sleep", interrupted)
    exit_code_of = runpy.run_path(ROOT / "scripts" / "testbed.py")["exit_code_of"]
    assert exit_code_of([], compose=[sys.executable, "-c", ""]) == 0
