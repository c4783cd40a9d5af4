"""Lists every public name of the importable package, one to a line. At a release, keep its output:

python -m tests.project.public_names > tests/project/released/COMMIT.txt
"""

import csv
import importlib
import inspect
import json
import re
import tempfile
from pathlib import Path
from typing import get_args

import httpx
import typer

from enb_scheduler import ALGORITHMS
from enb_scheduler._cli.commands import load
from enb_scheduler._cli.main import build_app
from enb_scheduler._settings.declaring import value_type
from enb_scheduler.testing import embedded_enodeb
from tests.support import cli


def public_names():
    with tempfile.TemporaryDirectory() as folder, embedded_enodeb() as url:
        return sorted({*_python(), *_flags(), *_http(url), *_outputs(url, Path(folder))})


def _python():
    yield from (f"algorithm {name}" for name in ALGORITHMS)
    for module in map(importlib.import_module, ["enb_scheduler", "enb_scheduler.client", "enb_scheduler.testing"]):
        for name in module.__all__:
            path, value = f"python {module.__name__}.{name}", getattr(module, name)
            yield path
            if callable(value):
                yield from _arguments(path, value)
            for member, method in vars(value).items() if inspect.isclass(value) else ():
                if inspect.isfunction(method) and re.match(r"[a-z]|__a?(enter|exit)__", member):
                    yield from _arguments(f"{path}.{member}", method)


def _arguments(path, function):
    parameters = inspect.signature(function).parameters.values()
    required = [each.name for each in parameters if each.default is each.empty]
    yield f"{path} {'async ' * inspect.iscoroutinefunction(function)}requires {sorted(required)}"
    for place, each in enumerate(parameters):
        where = f" at {place}" * (each.kind is each.POSITIONAL_OR_KEYWORD)
        yield f"{path} takes {each.name}{where}" + f" = {each.default!r}" * (each.default is not each.empty)


def _flags():
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield f"command {name} requires {[each.name for each in command.params if each.required]}"
        fields, variables = load(name).fields, load(name).variables
        for each in command.params:
            flag, field = f"command {name} {each.opts[0]}", fields.get(each.name)
            default = None if field is None or field.default == () else field.default
            yield f"{flag} = {default.as_posix() if isinstance(default, Path) else default}"
            yield from (f"{flag} reads {variable}" for variable in variables.get(each.name, ()))
            yield from (f"{flag} accepts {choice}" for choice in get_args(field and value_type(field.annotation)))


def _http(url):
    spec = httpx.get(f"{url}/openapi.json").json()
    for path, operations in spec["paths"].items():
        for method, operation in operations.items():
            route = f"route {method.upper()} {path}"
            yield from (f"{route} answers {status}" for status in operation["responses"])
            yield from (f"{route} takes {each['name']}" for each in operation.get("parameters", ()))
            yield from (f"{route} reads {kind}" for kind in operation.get("requestBody", {}).get("content", ()))
    for name, schema in spec["components"]["schemas"].items():
        for field, shape in schema["properties"].items():
            yield f"json {name}.{field}"
            yield from (f"json {name}.{field} may be {value}" for value in shape.get("enum", ()))
    yield from (f"route GET {path}" for path in ("/", "/docs") if httpx.get(url + path).is_success)
    httpx.get(f"{url}/nowhere")  # So that the refusals have a sample.
    for name, labels in re.findall(r"^(enb_\w+)(\{\w+)?", httpx.get(f"{url}/metrics").text, re.MULTILINE):
        yield f"metric {name} {labels[1:]}".strip()


def _outputs(url, folder):
    (folder / "trace").write_text("0 a 0 0\n0 b 900 0\n1 a 20 0\n1 b 920 0\n")
    yield from (f"output trace {key}" for key in json.loads(cli("trace", folder / "trace", "--json").stdout))
    road = ["--scenario", "freeway", "--vehicles", 20, "--duration-s", 0.3, "--json"]
    for command, *flags in (["simulate"], ["emulate", "--url", url]):
        out = folder / command
        printed = json.loads(cli(command, *road, *flags, "--out", out, "--grants-csv", out / "grants.csv").stdout)
        run = printed[0] if command == "simulate" else printed
        yield from (f"output {command} {key}" for key in run)
        yield from (f"output {command} by_distance.{key}" for key in run["by_distance"][0])
    figures = ["--figure", 7, "--figure", 10, "--trials", 1, "--exact-trials", 1]
    cli("reproduce", *figures, "--workers", 1, "--out", folder / "reproduce")
    for file in folder.glob("*/*"):
        yield f"file {file.parent.name} {file.name}"
        columns = next(csv.reader(file.read_text().splitlines())) if file.suffix == ".csv" else ()
        yield from (f"file {file.parent.name} {file.name} {column}" for column in columns)


if __name__ == "__main__":
    print(*public_names(), sep="\n")
