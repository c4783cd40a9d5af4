import re
import subprocess
import sys

import pytest
import typer

from enb_scheduler._cli.main import SUMMARIES, build_app
from tests.support import cli, environment

APP = build_app()
COMMANDS = typer.main.get_command(APP).commands


@pytest.fixture
def shown(capsys):
    def show(*words):
        assert APP(list(words), standalone_mode=False) == 0
        return capsys.readouterr().out

    return show


def listed_flags(text):
    return re.findall(r"^  (--[a-z-]+)", text, re.MULTILINE)


def assert_fits_one_screen(text):
    lines = text.splitlines()
    assert len(lines) < 24  # The prompt takes the last line.
    assert max(map(len, lines)) <= 80


def test_the_bare_program_lists_its_commands_on_one_screen():
    (text,) = {cli(*words, COLUMNS="80").stdout for words in ([], ["-h"], ["--help"])}
    assert_fits_one_screen(text)
    for name, summary in SUMMARIES.items():
        assert re.search(rf"^  {name} +{re.escape(summary)}$", text, re.MULTILINE)
    assert "Example: enb-scheduler demo" in text
    assert "COMMAND --help" in text


def test_the_programs_own_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "enb_scheduler", "-h"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True, env=environment()).stderr
    packages = set(re.findall(r"\| +(\w+)", imports))
    assert "typer" in packages
    assert not packages & {"numpy", "scipy", "pydantic", "fastapi", "httpx", "rich"}


@pytest.mark.parametrize("name", COMMANDS)
def test_short_help_is_one_screen_with_an_example_and_a_pointer(name, shown):
    text = shown(name, "-h")
    assert_fits_one_screen(text)
    *_, example, pointer = text.splitlines()
    assert pointer.endswith(f"enb-scheduler {name} --help")
    words = example.removeprefix(f"Example: enb-scheduler {name} ").split()
    COMMANDS[name].make_context(name, list(words))
    assert {word for word in words if word.startswith("--")} <= set(listed_flags(text))


@pytest.mark.parametrize("name", COMMANDS)
def test_full_help_has_every_flag_once(name, shown):
    text = shown(name, "--help")
    flags = [each.opts[0] for each in COMMANDS[name].params if not each.required]
    assert sorted(listed_flags(text)) == sorted(flags)
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.parametrize("name", ["demo", "emulate", "simulate", "sites"])
def test_trace_parsing_is_a_group_of_its_own_after_the_common_flags(name, shown):
    before, after = shown(name, "--help").split("\nTrace parsing:\n")
    assert {"--scenario", "--trace", "--vehicles"} <= set(listed_flags(before))
    assert {"--columns", "--encoding", "--time-unit"} <= set(listed_flags(after))


def test_help_gives_defaults_even_of_zero_but_not_of_switches(shown):
    text = " ".join(shown("serve", "--help").split())
    assert "Seeds every random choice. Default: 0." in text
    assert "Default: False" not in shown("simulate", "--help")


def test_short_help_may_follow_other_flags(shown):
    assert shown("simulate", "--vehicles", "9", "--pace", "-h") == shown("simulate", "-h")
