"""What scripts/run.py does before it needs Docker or an installation."""

import shutil
import subprocess
import sys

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
