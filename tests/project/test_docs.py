import base64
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

from enb_scheduler._cli.commands import load
from enb_scheduler._cli.main import build_app
from enb_scheduler.testing import embedded_enodeb
from tests.support import ROOT, address_of, cli, eventually, process, replace_bgm_sa, report, step

README = ROOT / "README.md"
GUIDES = ROOT / "docs" / "guides"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
app = build_app()
COMMANDS = typer.main.get_command(app).commands
OTHER_FLAGS = {
    *("--help", "--all", "--their-mask"),  # Of every command, and of the scripts.
    *("--build", "--exit-code-from", "--scale", "--geometry-types", "--osm-files"),  # Of Compose, osmium and SUMO.
    *("--version", "--upgrade"),  # Of the program itself, and of pip.
    "--guard-subchannel",  # The one that add-a-stage.md adds.
}
DEFAULT_URL = "http://127.0.0.1:8000"
# Windows comes with curl, but with no shell that reads the pages' quotes.
needs_curl = pytest.mark.skipif(not (shutil.which("curl") and shutil.which("sh")), reason="needs curl and sh")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def run(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True, timeout=300).stdout


def arguments_of(line):
    """A page's command, without the program's name."""
    program = re.match(r"enb-scheduler |python3 scripts/run.py ", line)
    assert program, line
    return shlex.split(line[program.end() :], comments=True)


@pytest.fixture(scope="module")
def url():
    """A default eNodeB, as `serve` starts it."""
    with embedded_enodeb(clock="realtime") as url:
        yield url


def curl(command, url):
    return run("sh", "-c", command.replace(DEFAULT_URL, url))


@needs_curl
def test_the_readmes_curl_exchange(url):
    (command,) = [block for block in blocks(README, "sh") if block.startswith("curl")]
    shown = json.loads(blocks(README, "json")[0])
    assert json.loads(curl(command, url)).items() >= shown.items()


@needs_curl
def test_the_vehicle_guides_curl_exchange(url):
    page = GUIDES / "vehicles.md"
    answer, shown = json.loads(curl(blocks(page, "sh")[0], url)), json.loads(blocks(page, "json")[0])
    varying = dict.fromkeys(["cycle", "run_id", "valid_from_s", "valid_until_s"])
    assert answer.keys() == shown.keys()
    assert answer | varying == shown | varying


def test_the_vehicle_guides_client_waits_for_each_grant(url, capsys):
    exec(blocks(GUIDES / "vehicles.md", "python")[0].replace(DEFAULT_URL, url), {})
    cycles, statuses, *_ = zip(*map(str.split, capsys.readouterr().out.splitlines()), strict=True)
    assert statuses == ("granted",) * 3
    assert int(cycles[0]) < int(cycles[1]) < int(cycles[2])


def test_the_vehicle_guides_fleet(enodeb):
    command = arguments_of(blocks(GUIDES / "vehicles.md", "sh")[1])
    fleet = json.loads(cli(*command, "--duration-s", 0.3, "--url", enodeb.url, "--json").stdout)
    assert (fleet["peak_vehicles"], fleet["conflicts"]) == (100, 0)
    assert 0 < fleet["loss_ratio"] < 1


@pytest.fixture
def air_url():
    """The air guide's service. Nobody expires, so that a busy machine may pause between two requests."""
    _, *flags = arguments_of(blocks(GUIDES / "air.md", "sh")[0])
    with process("serve", *flags, "--port", 0, "--expiry-cycles", 1000, "--max-wait-s", 30) as server:
        yield address_of(server)


@needs_curl
def test_the_air_guides_curl_exchange(air_url):
    (message,) = json.loads(curl(blocks(GUIDES / "air.md", "sh")[1], air_url))["messages"]
    assert (message["sender"], base64.b64decode(message["payload"])) == ("lead", b"braking")


def test_the_air_guides_two_cars_among_a_fleet(air_url, capsys):
    page = GUIDES / "air.md"
    with process(*arguments_of(blocks(page, "sh")[2]), "--url", air_url):
        eventually(lambda: httpx.get(f"{air_url}/v1/status").json()["air"]["packets"], timeout_s=60)
        exec(blocks(page, "python")[1].replace(DEFAULT_URL, air_url), {})
    output = capsys.readouterr().out
    assert len(output.splitlines()) == 15
    assert max(map(int, re.findall(r"sent heard \((\d+) vehicles", output))) > 10


def test_the_town_guides_block_causes_the_losses(tmp_path, monkeypatch):
    page = GUIDES / "towns.md"
    monkeypatch.chdir(tmp_path)
    (tmp_path / "drive.csv").write_text(blocks(page, "csv")[0])
    (tmp_path / "town.poly.xml").write_text(blocks(page, "xml")[0])
    look, play = map(arguments_of, blocks(page, "sh"))
    assert "3 vehicles" in cli(*look).stdout
    assert (tmp_path / "town.png").read_bytes().startswith(b"\x89PNG")
    (town,) = json.loads(cli(*play, "--json").stdout)
    assert town["loss_ratio"] == pytest.approx(town["unavoidable_loss_ratio"], abs=0.02)
    assert town["loss_ratio"] > 0.3


def test_the_study_guides_commands_and_python(tmp_path, monkeypatch):
    page = GUIDES / "studies.md"
    monkeypatch.chdir(tmp_path)
    shrunk = {"algorithm": '"ordered"', "density_per_km": 10, "duration_s": 0.2, "seeds": 1, "workers": 1}
    kept = [line for line in blocks(page, "toml")[0].splitlines() if line.split()[0] not in {*shrunk, "out"}]
    (tmp_path / "density.toml").write_text("\n".join([*kept, *(f"{key} = {value}" for key, value in shrunk.items())]))
    _, sweep, _, packets = map(arguments_of, blocks(page, "sh"))
    runs = json.loads(cli(*sweep, "--duration-s", 0.2, "--workers", 1, "--json").stdout)
    assert [run["message_bytes"] for run in runs] == [190, 300]

    cli(*packets)
    for_each_vehicle, from_python = blocks(page, "python")
    names = {}
    exec(for_each_vehicle, names)
    assert 0.5 < names["prr"].mean() <= 1
    exec(from_python.replace('out="results/mcs", ', ""), names)  # Its plots would take seconds.
    assert [run["mcs"] for run in names["runs"]] == [5, 7]


def test_the_testing_guide_passes_in_a_folder_of_its_own_under_xdist(tmp_path):
    examples = [*blocks(GUIDES / "testing.md", "python"), *blocks(README, "python")]
    examples.append(blocks(GUIDES / "air.md", "python")[0])
    shutil.copy(ROOT / "docs" / "examples" / "vehicle.py", tmp_path)
    (tmp_path / "test_vehicles.py").write_text("\n\n".join(examples))
    slow_to_import = ["-pno:schemathesis", "-pno:hypothesispytest"]
    command = [sys.executable, "-m", "pytest", "-q", "-n1", "--strict-markers", "-Werror", *slow_to_import]
    done = subprocess.run([*command, "--assert=plain"], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert "9 passed" in done.stdout, done.stdout


@needs_curl
def test_the_testing_guides_curl(enodeb):
    (command,) = blocks(GUIDES / "testing.md", "sh")
    assert curl(command, enodeb.url) == ""
    assert httpx.get(f"{enodeb.url}/v1/vehicles/car-7/grant").status_code == 429


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    listed = {index.parent / target for target in re.findall(r"\]\(([^)#]+)\)", index.read_text(encoding="utf-8"))}
    assert listed == set(PAGES) - {README, index}


def test_the_readmes_first_command_reaches_the_demo():
    command = shlex.split(blocks(README, "sh")[0].splitlines()[0], comments=True)
    assert command[:2] == ["python3", "scripts/run.py"]
    assert "Open http://127.0.0.1:" in cli(*command[2:], "--port", 0, "--duration-s", 0.2).stdout


def test_the_library_example(capsys):
    exec(blocks(ROOT / "docs" / "api.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("[")


def test_the_example_algorithm(http, monkeypatch):
    names = dict(vars(importlib.import_module("enb_scheduler._allocation.matching")), Problem=None)
    exec(blocks(GUIDES / "add-a-stage.md", "python")[-1], names)
    replace_bgm_sa(monkeypatch, names["most_constrained_first"])
    for name in "abc":
        report(http, name)
    assert len({grant["subframe"] for grant in step(http).values()}) == 3
    assert not http.get("/v1/schedule").json()["fallback"]


@pytest.mark.outside
@pytest.mark.skipif(not importlib.util.find_spec("traci"), reason="the sumo extra is not installed")
def test_sumo_in_lockstep():
    output = run(sys.executable, ROOT / "docs" / "examples" / "sumo_lockstep.py")
    summary = re.search(r"SUMO at 30 s, cycle 300: (\d+) beacons received, (\d+) of them .*; (\d+) missed", output)
    received, warnings, missed = map(int, summary.groups())
    assert 0 < warnings < received
    assert missed < 0.01 * received


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example_that_parses(name):
    words = re.search(r"Example: enb-scheduler (.*)", load(name).function.__doc__)[1].split()
    assert words[0] == name
    COMMANDS[name].make_context(name, words[1:])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_flags_and_links_in_the_docs_exist(page):
    text = page.read_text(encoding="utf-8")
    flags = {flag for command in COMMANDS.values() for parameter in command.params for flag in parameter.opts}
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)) <= flags | OTHER_FLAGS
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
