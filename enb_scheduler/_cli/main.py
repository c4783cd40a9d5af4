"""The `enb-scheduler` command. It imports only the command that is asked for, so that `--help` comes at once."""

import importlib
import sys
from collections.abc import Collection
from typing import Any

import typer

from enb_scheduler._version import __version__

SUMMARIES = {
    "demo": "Run an eNodeB and a fleet that talks to it over HTTP.",
    "serve": "Run the eNodeB.",
    "emulate": "Drive a fleet against a running eNodeB.",
    "simulate": "Compare algorithms on identical traffic.",
    "reproduce": "Reproduce the paper's Figures 7 to 10.",
    "sites": "Lay several cells along a scenario or a trace.",
    "replay": "Run a recording's cycles again, and compare the grants.",
    "trace": "Say what a mobility file holds.",
}


def build_app(loaded: Collection[str] = SUMMARIES) -> typer.Typer:
    """Commands that are not `loaded` are only listed."""
    app = typer.Typer(
        help="An LTE-V2X mode-3 scheduler. Most flags are also variables: --period-ms is ENB_PERIOD_MS.",
        epilog="Example: enb-scheduler demo\n\nCOMMAND -h shows its commonest flags, and COMMAND --help all of them.",
        context_settings={"help_option_names": ["-h", "--help"]},
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )

    @app.callback()
    def _(version: bool = typer.Option(False, "--version", callback=_print_version, help="Show the version.")) -> None:
        pass

    for name, summary in SUMMARIES.items():
        if name in loaded:
            from enb_scheduler._cli.command import Command
            from enb_scheduler._cli.options import expand_flags

            command = expand_flags(getattr(importlib.import_module(f"enb_scheduler._cli.{name}"), name))
            app.command(name, cls=Command)(command)
        else:
            app.command(name, help=summary)(lambda: None)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print("enb-scheduler", __version__)
        raise typer.Exit


def variables_of(command: str) -> list[str]:
    """The ENB_* variables that it reads."""
    group: Any = typer.main.get_command(build_app([command]))
    named = (flag.envvar for flag in group.commands[command].params if flag.envvar)
    return sorted(name for names in named for name in ([names] if isinstance(names, str) else names))


def main() -> None:
    arguments = sys.argv[1:] or ["--help"]
    if arguments[0] in ("-h", "--help", "--version"):
        build_app(())(arguments, prog_name="enb-scheduler")
    from enb_scheduler._cli.running import run

    run(build_app([name for name in arguments[:2] if name in SUMMARIES]), arguments)
