"""The `enb-scheduler` command. Whatever a user can get wrong ends here, as one line."""

import logging
import signal
import sys
from typing import Any, NoReturn

import httpx
import typer
from pydantic import ValidationError
from threadpoolctl import threadpool_limits
from typer.core import TyperCommand

from enb_scheduler._api.transport.connections import raise_open_file_limit
from enb_scheduler._cli.demo import demo
from enb_scheduler._cli.emulate import emulate
from enb_scheduler._cli.options import expand_flags, setting_name
from enb_scheduler._cli.reproduce import reproduce
from enb_scheduler._cli.serve import serve
from enb_scheduler._cli.simulate import simulate
from enb_scheduler._cli.trace import trace
from enb_scheduler._extras import MissingExtraError
from enb_scheduler.client import ServiceError

app = typer.Typer(
    help="An LTE-V2X mode-3 scheduler. Most flags are also variables: --period-ms is ENB_PERIOD_MS.",
    epilog="Example: enb-scheduler demo",
    add_completion=False,
    pretty_exceptions_enable=False,
)


class _Command(TyperCommand):
    def get_help_option(self, ctx: Any) -> Any:
        if option := super().get_help_option(ctx):
            option.metavar = ""  # Or it would show its Python type.
        return option


for command in (demo, serve, emulate, simulate, reproduce, trace):
    app.command(cls=_Command)(expand_flags(command))


def main() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    raise_open_file_limit()
    threadpool_limits(1)  # The matrices are small; BLAS threads would only fight the event loop for cores.
    try:
        sys.exit(app(sys.argv[1:] or ["--help"], prog_name="enb-scheduler", standalone_mode=False))
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        _fail(f"{setting_name(str(first['loc'][0]))}: {cause}" if first["loc"] else cause)
    except typer.Abort:
        sys.exit(130)
    except typer.TyperException as error:
        _fail(error.format_message())
    except httpx.TransportError as error:
        _fail(f"no eNodeB answers at {error.request.url.netloc.decode()} ({error}); is `enb-scheduler serve` running?")
    except (ValueError, OSError, ServiceError, MissingExtraError, httpx.InvalidURL) as error:
        _fail(str(error))


def _fail(cause: str) -> NoReturn:
    print("error:", " ".join(cause.split()), file=sys.stderr)
    sys.exit(2)
