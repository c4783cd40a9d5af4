"""Follows the guide on a copy of the package."""

import csv
import re
import shutil
import subprocess
import sys

from tests.support import ROOT

GUIDE = (ROOT / "docs" / "guides" / "add-a-stage.md").read_text(encoding="utf-8")


def quoted(start):
    return re.search(rf"`({re.escape(start)}[^`]*)`", GUIDE)[1]


def test_the_stage_and_the_algorithm(tmp_path):
    package = shutil.copytree(ROOT / "enb_scheduler", tmp_path / "enb_scheduler")

    def add(path, after, line):
        text = (package / path).read_text(encoding="utf-8")
        end = text.index("\n", text.index(after))
        (package / path).write_text(f"{text[:end]}\n{line}{text[end:]}", encoding="utf-8")

    stage, algorithm = re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL)
    imports = "from enb_scheduler._allocation.stages.guard import *"
    (package / "_allocation/stages/guard.py").write_text(
        f"{stage}\nfrom enb_scheduler._allocation.matching import match_block\n{algorithm}"
    )
    add("_allocation/solve.py", "import StageLog", imports)
    add("_allocation/solve.py", 'log.run("sharing"', "    " + quoted("log.run("))
    add("_allocation/inputs/rules.py", "retransmit: bool", "    " + quoted("guard_subchannel: bool = False"))
    add("_cell/settings.py", "    mcs:", "    " + quoted("guard_subchannel: bool = SCHEDULING"))
    add("_allocation/algorithms/registry.py", "import Algorithm", imports)
    add("_allocation/algorithms/registry.py", '    "bgm-sa":', f"    {quoted(chr(34) + 'my-name')},")
    flags = re.search(r"run.py (simulate .*)", GUIDE)[1].split()
    command = [sys.executable, "-m", "enb_scheduler", *flags, "--algorithm", "my-name", "--vehicles", "40"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=120)
    with (tmp_path / "grants.csv").open(encoding="utf-8") as file:
        assert {row["subchannel"] for row in csv.DictReader(file)} == {"0", "1", "2", "3"}
