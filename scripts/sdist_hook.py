"""Fills the sdist with the files that git tracks. Hatch would also take a user's traces, results and tokens."""

import subprocess
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class TrackedFiles(BuildHookInterface):
    def initialize(self, version, build_data):
        if Path(self.root, ".git").exists():
            names = subprocess.check_output(["git", "ls-files", "-z"], cwd=self.root, encoding="utf-8").split("\0")
            names = [name for name in names if Path(self.root, name).is_file()]
        else:  # A downloaded archive. This much makes a wheel.
            names = ["enb_scheduler"]
        build_data["force_include"].update({str(Path(self.root, name)): name for name in names})
