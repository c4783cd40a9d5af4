"""Releases can be told apart, bring only what is needed, and notice a library that has moved."""

import importlib.metadata
import re
import shutil
import subprocess
import sys
import tarfile
import tomllib
from pathlib import Path

import pytest
import uvicorn
from packaging.requirements import Requirement

import enb_scheduler
from enb_scheduler._api.transport import uvicorn_check
from enb_scheduler._support import version
from enb_scheduler._support.extras import LibraryError, import_extra
from tests.support import COMMAND, ROOT, cli

DECLARED = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]


def test_the_version_is_the_installed_one():
    assert enb_scheduler.__version__ == importlib.metadata.version("enb-scheduler") != "0.1.0"
    assert cli("--version").stdout == f"enb-scheduler {enb_scheduler.__version__}\n"


def test_the_digest_sees_any_change_to_the_code_and_none_to_line_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(version, "__file__", str(tmp_path / "_support" / "version.py"))
    (tmp_path / "part").mkdir()

    def digest(text):
        (tmp_path / "part" / "a.py").write_bytes(text)
        return version.source_digest.__wrapped__()

    assert digest(b"a = 1\n") == digest(b"a = 1\r\n") != digest(b"a = 2\n")


def test_the_libraries_that_would_break_it_are_kept_out():
    allowed = {each.name: each.specifier for each in map(Requirement, DECLARED)}
    assert not list(allowed["httpx"].filter(["1.0.dev6", "1.0"], prereleases=True))
    assert uvicorn_check._KNOWN in DECLARED


@pytest.mark.parametrize("name", ["pipeline", "read_paused", "on_tick", "HttpToolsProtocol"])
def test_a_rename_in_uvicorn_is_named_at_the_start(tmp_path, name):
    copy = shutil.copytree(Path(uvicorn.__file__).parent, tmp_path / "uvicorn", ignore=shutil.ignore_patterns("*.pyc"))
    for path in copy.rglob("*.py"):
        path.write_bytes(re.sub(rb"\b%s\b" % name.encode(), b"renamed", path.read_bytes()))
    done = cli("serve", "--port", 0, code=2, command=COMMAND, PYTHONPATH=str(tmp_path))
    assert re.fullmatch(rf"error: uvicorn \S+ has changed .*{name}.*pip install .*\n", done.stderr)
    assert not done.stdout


def test_the_script_installs_an_extra_when_it_is_first_needed(tmp_path, monkeypatch):
    installer = tmp_path / "run.py"
    installer.write_text(
        "import pathlib, sys; pathlib.Path(__file__).with_name('late.py').write_text(f'{sys.argv=}'[4:])"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delenv("_ENB_INSTALLER", raising=False)
    with pytest.raises(LibraryError, match=r'pip install "\.\[geo\]"'):
        import_extra("late", "geo", "a map")
    monkeypatch.setenv("_ENB_INSTALLER", str(installer))
    assert import_extra("late", "geo", "a map").argv[1:] == ["install", "geo"]


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_sdist_holds_only_tracked_files(tmp_path):
    tracked = {"pyproject.toml", "README.md", "LICENSE", "scripts/sdist_hook.py", "enb_scheduler/_support/version.py"}
    for name in tracked:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    for words in (["init", "-q"], ["add", "."]):
        subprocess.run(["git", *words], cwd=tmp_path, check=True)
    for name in ("token.txt", "enb_scheduler/mine.py"):
        (tmp_path / name).touch()
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "sdist"], cwd=tmp_path, check=True)
    with tarfile.open(*(tmp_path / "dist").iterdir()) as sdist:
        assert {name.partition("/")[2] for name in sdist.getnames()} == tracked | {"PKG-INFO"}
