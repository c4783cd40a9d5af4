"""The commands. Each is a function of its module, which is imported only when it is asked for."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from enb_scheduler._cli.command import Command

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


def load(name: str) -> "Command":
    command: Command = getattr(importlib.import_module(f"enb_scheduler._cli.{name}"), name)
    return command


def variables_of(name: str) -> list[str]:
    """The ENB_* variables that it reads."""
    return sorted(variable for variables in load(name).variables.values() for variable in variables)
