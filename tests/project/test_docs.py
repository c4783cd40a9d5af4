import importlib.util
import json
import re
import shlex
import shutil
import subprocess
import sys

import httpx
import pytest
import typer

from enb_scheduler._cli.main import build_app
from tests.support import ROOT, cli, replace_bgm_sa, report, step

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
app = build_app()
COMMANDS = typer.main.get_command(app).commands


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def run(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True, timeout=300).stdout


@pytest.fixture
def localised(start):
    """Points an example at a default eNodeB of this test's own."""
    url = str(start(clock="realtime", subframes=None, subchannels=None).base_url)
    return lambda example: example.replace("http://127.0.0.1:8000", url)


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_readmes_curl_exchange(localised):
    (command,) = [block for block in blocks(README, "sh") if block.startswith("curl")]
    answer, shown = json.loads(run("sh", "-c", localised(command))), json.loads(blocks(README, "json")[0])
    varying = dict.fromkeys(["cycle", "run_id", "valid_from_s", "valid_until_s"])
    assert answer.keys() == shown.keys()
    assert answer | varying == shown | varying


def test_the_readmes_client(localised):
    assert run(sys.executable, "-c", localised(blocks(README, "python")[0])).split()[0] == "granted"


def test_the_testing_guide_passes_in_a_folder_of_its_own_under_xdist(tmp_path):
    examples = [*blocks(ROOT / "docs" / "guides" / "testing.md", "python"), blocks(README, "python")[1]]
    (tmp_path / "test_vehicles.py").write_text("\n\n".join(examples))
    command = [sys.executable, "-m", "pytest", "-q", "-n2", "--strict-markers", "-Werror"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert "6 passed" in done.stdout, done.stdout


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_testing_guides_curl(enodeb):
    (command,) = blocks(ROOT / "docs" / "guides" / "testing.md", "sh")
    assert run("sh", "-c", command.replace("http://127.0.0.1:8000", enodeb.url)) == ""
    assert httpx.get(f"{enodeb.url}/v1/vehicles/car-7/grant").status_code == 429


def test_the_readmes_first_command_reaches_the_demo():
    command = shlex.split(blocks(README, "sh")[0].splitlines()[0], comments=True)
    assert command[:2] == ["python3", "scripts/run.py"]
    assert "Open http://127.0.0.1:" in cli(*command[2:], "--port", 0, "--duration-s", 0.2).stdout


def test_the_library_example():
    assert run(sys.executable, "-c", blocks(ROOT / "docs" / "api.md", "python")[0]).startswith("[")


def test_the_example_algorithm(http, monkeypatch):
    names = dict(vars(importlib.import_module("enb_scheduler._allocation.matching")), Problem=None)
    exec(blocks(ROOT / "docs" / "architecture.md", "python")[0], names)
    replace_bgm_sa(monkeypatch, names["most_constrained_first"])
    for name in "abc":
        report(http, name)
    assert len({grant["subframe"] for grant in step(http).values()}) == 3
    assert not http.get("/v1/schedule").json()["fallback"]


@pytest.mark.skipif(not importlib.util.find_spec("sumo"), reason="the sumo extra is not installed")
def test_sumo_in_lockstep():
    output = run(sys.executable, ROOT / "docs" / "examples" / "sumo_lockstep.py")
    assert re.search(r"SUMO at 60 s, cycle 600: \d{5} grants, 0 conflicts", output)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example_that_parses(name):
    words = re.search(r"Example: enb-scheduler (.*)", COMMANDS[name].help)[1].split()
    assert words[0] == name
    COMMANDS[name].make_context(name, words[1:])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_flags_and_links_in_the_docs_exist(page):
    text = page.read_text(encoding="utf-8")
    flags = {flag for command in COMMANDS.values() for parameter in command.params for flag in parameter.opts}
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)) <= flags | {
        "--help",
        "--all",
        "--build",
        "--exit-code-from",
        "--scale",
        "--their-mask",
    }
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in linked.read_text(encoding="utf-8").lower().replace(
            "-", " "
        ).replace("'", "")


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_no_python_types(name, capsys):
    app([name, "--help"], standalone_mode=False)
    assert not re.search(r"<(bool|list|str|int|float)", capsys.readouterr().out)
