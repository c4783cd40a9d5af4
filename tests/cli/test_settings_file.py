import dataclasses
import functools
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import httpx
import pytest
import typer
import yaml

from enb_scheduler import create_app
from enb_scheduler._api.settings import ServiceSettings
from enb_scheduler._cli.commands import load
from enb_scheduler._cli.main import build_app
from enb_scheduler._settings.declaring import all_fields
from enb_scheduler._settings.merging import build, merging
from tests.support import ROOT, cli, environment

COMMANDS = typer.main.get_command(build_app()).commands
STORED = ROOT / "tests" / "project" / "stored" / "2d0f7b0" / "settings.json"


@pytest.fixture
def written(tmp_path):
    def write(text, name="study.toml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def parsed(monkeypatch):
    """What a command would be called with."""

    def parse(name, *words):
        got = []
        stand_in = functools.wraps(load(name).function)(lambda flags: got.append(flags))
        monkeypatch.setattr(f"enb_scheduler._cli.{name}.{name}", dataclasses.replace(load(name), function=stand_in))
        COMMANDS[name].invoke(COMMANDS[name].make_context(name, [str(word) for word in words]))
        return got[0]

    return parse


def with_settings(given):
    with merging(given, all_fields()) as merged:
        return merged


def test_flags_beat_variables_which_beat_the_file(written, parsed, monkeypatch):
    file = written("mcs = 3\nseed = 3\nsubframes = 30\npace = true\nretransmit = true\nadapt-mcs = true\nseeds = 2")
    for name, value in {"SETTINGS": file, "MCS": 4, "SEED": 4, "PACE": "false"}.items():
        monkeypatch.setenv(f"ENB_{name}", str(value))
    got = parsed("serve", "--seed", 0, "--retransmit=false")
    keys = ("seed", "mcs", "subframes", "pace", "retransmit", "adapt_mcs")
    assert [getattr(build(ServiceSettings, got), key) for key in keys] == [0, 4, 30, False, False, True]


@pytest.mark.parametrize(
    ("given", "left"),
    [
        ({"trace": "a"}, {"message_pattern"}),
        ({"scenario": "figure-7"}, {"message_pattern"}),
        ({"scenario": "urban"}, {"density_per_km", "message_pattern"}),
        ({"scenario": "urban,freeway"}, {"density_per_km", "length_m", "message_pattern"}),
        ({"vehicles": 5, "message_bytes": 100}, {"scenario", "length_m"}),
    ],
)
def test_a_choice_replaces_its_rivals(written, given, left):
    file = written('scenario = "freeway"\ndensity_per_km = 9\nlength_m = 900\nmessage_pattern = "tr-36.885"')
    assert with_settings({"settings": file, **given}).keys() == {*given, *left}


def test_paths_are_relative_to_the_file(written, parsed, tmp_path):
    file = written('trace = "a b.xml"\nalgorithm = ["mine.py:f", "module:f", "ordered"]\nout = "/elsewhere"')
    assert Path(parsed("emulate", "--settings", file)["trace"]) == tmp_path / "a b.xml"
    got = parsed("simulate", "--settings", file)
    assert (got["algorithm"], Path(got["out"])) == (
        [f"{tmp_path / 'mine.py'}:f", "module:f", "ordered"],
        Path(tmp_path.anchor, "elsewhere"),
    )


def test_version_1_falls_back_to_the_working_folder_and_the_default_warm_up(written, tmp_path):
    study = {"settings": {"trace": "city.xml", "sites": written("", "s.toml").name, "warmup_s": 2.0, "steps": None}}

    def read(document):
        return with_settings({"settings": written(json.dumps(document), "settings.json")})

    assert read(study) == {"trace": os.path.abspath("city.xml"), "sites": str(tmp_path / "s.toml")}
    assert read(study | {"format": 2})["warmup_s"] == 2


def test_a_stored_study_runs_again():
    runs = json.loads(cli("simulate", "--settings", STORED, "--workers", 1, "--json").stdout)
    assert sorted((run["algorithm"], run["vehicles"]) for run in runs) == [
        (algorithm, vehicles) for algorithm in ("bgm-sa", "ordered") for vehicles in (20, 30)
    ]


def test_the_cell_that_emulate_met_can_be_served_again(written):
    cell = {"algorithm": "ordered", "pool": "paper", "subframes": 20, "subchannels": 7, "bandwidth_hz": 1260000}
    file = written(json.dumps({"settings": {"scenario": "freeway", "enodeb": cell}}), "settings.json")
    settings = create_app(settings=file, pool="etsi-10mhz").state.service.settings
    assert (settings.algorithm, settings.resources.subframes, settings.resources.subchannels) == ("ordered", 20, 5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mesage_bytes = 1", "no setting 'mesage_bytes'; did you mean message_bytes?"),
        ("densty_per_km = 1", "did you mean density_per_km?"),
        ("mcs = 99", "mcs: Input should be less than"),
        ("mcs = 2.5", "mcs: "),
        ('pool = "etsi"', "pool: "),
        ("mcs = [1, 2]", "mcs: "),
        ("mcs = []", "mcs must be a value"),
        ("record = 3", "record must be a path"),
        ("[cell]\nmcs = 1", "cell is a table"),
        ("pool = paper", "not valid TOML: Invalid value (at line 1"),
        ('settings = "study.toml"', "builds on itself"),
        ('{"mcs": 1}', "not a study's settings.json"),
        ('{"format": 3, "settings": {}}', "format is 3"),
    ],
)
def test_a_fault_names_the_file_and_the_key(written, text, cause):
    file = written(text)
    command = COMMANDS["serve"]
    for use in (
        lambda: create_app(settings=file),
        lambda: command.invoke(command.make_context("serve", ["--settings", str(file)])),
    ):
        with pytest.raises(ValueError, match=f"^{re.escape(str(file))}: .*{re.escape(cause)}"):
            use()


def test_only_simulate_sweeps(written, parsed):
    file = written("vehicles = [10, 20]\ncluster_sizes = [5, 4]")
    assert parsed("simulate", "--settings", file)["vehicles"] == ["10", "20"]
    with pytest.raises(ValueError, match="vehicles: emulate takes one value, not a list; choose one with --vehicles"):
        parsed("emulate", "--settings", file)
    assert parsed("emulate", "--settings", file, "--vehicles", 5)["cluster_sizes"] == "5,4"


def test_a_note_says_what_emulate_cannot_set(parsed, capsys):
    parsed("serve", "--settings", "etsi-road")
    parsed("demo", "--settings", "etsi-road")
    assert not capsys.readouterr().err
    assert parsed("emulate", "--settings", "etsi-road")["message_pattern"] == "tr-36.885"
    assert "(pool, algorithm, " in capsys.readouterr().err


@pytest.mark.enodeb(settings="etsi-road")
def test_etsi_road_sizes_a_bare_report(enodeb):
    httpx.post(f"{enodeb.url}/v1/vehicles/car/reports", json={"position": {"x_m": 0, "y_m": 0}}).raise_for_status()
    assert enodeb.step()["car"].tbs_bits >= 300 * 8


def test_the_manuals_example_equals_its_flags(written):
    (example,) = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "settings.md").read_text("utf-8"), re.DOTALL)
    brief = ["--vehicles", 15, "--duration-s", 0.4, "--seeds", 1, "--workers", 1, "--json"]
    flags = """--pool etsi-10mhz --algorithm min-interference,mode-4 --share-subframes --adapt-mcs --retransmit --pace
    --message-pattern tr-36.885 --scenario freeway --rsu 0,15 --rsu 500,15""".split()  # noqa: SIM905
    file = written(example)
    ours, theirs = (json.loads(cli("simulate", *brief, *words).stdout) for words in (["--settings", file], flags))
    assert [run["by_distance"] for run in ours] == [run["by_distance"] for run in theirs]
    assert (file.parent / "results" / "settings.json").is_file()


@pytest.mark.outside
@pytest.mark.skipif(not shutil.which("docker-compose"), reason="docker-compose is not installed")
def test_a_file_beats_a_testbeds_defaults_but_not_the_users_variables(written, parsed, monkeypatch):
    file = written('algorithm = "ordered"\npool = "paper"')
    command = ["docker-compose", "-f", ROOT / "docker" / "three-cells" / "compose.yaml", "config"]
    config = subprocess.check_output(command, env=environment(ENB_SETTINGS=os.fspath(file), ENB_POOL="sae-20mhz"))
    for name, value in yaml.safe_load(config)["services"]["cell-1"]["environment"].items():
        monkeypatch.setenv(name, value or "")
    got = build(ServiceSettings, parsed("serve"))
    assert (got.algorithm, got.pool, got.share_subframes) == ("ordered", "sae-20mhz", True)
