"""The `enb-scheduler` command. It imports only the command that is asked for, so that `--help` comes at once."""

import sys
from collections.abc import Collection

import typer

from enb_scheduler._cli.commands import SUMMARIES
from enb_scheduler._support.version import __version__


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
            from enb_scheduler._cli.parsing import add_command

            add_command(app, name)
        else:
            app.command(name, help=summary)(lambda: None)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print("enb-scheduler", __version__)
        raise typer.Exit


def main() -> None:
    arguments = sys.argv[1:] or ["--help"]
    if arguments[0] in ("-h", "--help", "--version"):
        build_app(())(arguments, prog_name="enb-scheduler")
    from enb_scheduler._cli.running import run

    run(build_app([name for name in arguments[:2] if name in SUMMARIES]), arguments)
