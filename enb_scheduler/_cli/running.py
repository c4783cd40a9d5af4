"""Runs a command. Whatever a user can get wrong ends here, as one line."""

import io
import logging
import signal
import sys
from typing import NoReturn

import httpx
import typer
from threadpoolctl import threadpool_limits

from enb_scheduler._cli.terminal import log_handler
from enb_scheduler._support.errors import InputError
from enb_scheduler._support.extras import LibraryError
from enb_scheduler._support.open_files import raise_open_file_limit
from enb_scheduler._support.text import printable
from enb_scheduler.client import ServiceError


def run(app: typer.Typer, arguments: list[str]) -> None:
    logging.basicConfig(handlers=[log_handler()])
    if isinstance(sys.stdout, io.TextIOWrapper):  # Windows writes to a pipe in a code page that lacks most letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    raise_open_file_limit(2**20)
    threadpool_limits(1)  # The matrices are small; BLAS threads would only fight the event loop for cores.
    try:
        sys.exit(app(arguments, prog_name="enb-scheduler", standalone_mode=False))
    except typer.Abort:
        sys.exit(130)
    except typer.TyperException as error:
        _fail(error.format_message())
    except httpx.TransportError as error:
        _fail(f"no eNodeB answers at {error.request.url.netloc.decode()} ({error}); is `enb-scheduler serve` running?")
    except (InputError, OSError, ServiceError, LibraryError, httpx.InvalidURL) as error:
        _fail(str(error))


def _fail(cause: str) -> NoReturn:
    print("error:", printable(" ".join(cause.split())), file=sys.stderr)
    sys.exit(2)
