"""Describes the interface of the Spanwatch that is imported, and compares two descriptions.

A description has a line for each thing that users rely on, with its traits:

    command > run > --runner: default "local"; choice local; choice dask

To pin a release, run this on its commit:

    python tests/support/interface.py > tests/interfaces/VERSION.txt
"""

import dataclasses
import gzip
import inspect
import json
import os
import re
import socket
import threading
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, get_args, get_origin
from unittest import mock

import typer
from pyarrow import parquet
from typer.testing import CliRunner

import spanwatch

# The only internal names. All else is reached as a user would reach it.
from spanwatch.cli.commands import app
from spanwatch.config.schema.bridge_file import BridgeFile

_CASES = Path(__file__).resolve().parents[1] / "cases"
_MADE_BY_USERS = "Broker", "Influx", "Recipient"
_VARIABLE = re.compile(r"SPANWATCH_[A-Z_]*[A-Z]\b")
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def parse(text):
    """Return the set of traits for each path of a description."""
    lines = (line.partition(": ") for line in text.splitlines())
    return {path: set(filter(None, traits.split("; "))) for path, _, traits in lines}


def breaking_changes(released, current):
    """List what would break a user of the released interface. Both are descriptions."""
    before, after = parse(released), parse(current)
    changes = []
    for path, traits in before.items():
        if path not in after:
            changes.append(f"{path} is gone")
        elif lost := traits - after[path] - {"required"}:
            changes.append(f"{path} has lost: {'; '.join(sorted(lost))}")
    for path, traits in after.items():
        parent = path.rpartition(" > ")[0]
        if "required" in traits - before.get(path, set()) and parent in before:
            changes.append(f"{path} is now required")
    return changes


def _parameters(path, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
        traits = []
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            traits.append(f"position {position}")
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            traits.append("by name")
        if not traits:
            traits.append(parameter.kind.description)
        elif parameter.default is parameter.empty:
            traits.append("required")
        else:
            traits.append(f"default {parameter.default!r}")
        yield f"{path} > {parameter.name}", traits


def _python_names():
    for name in spanwatch.__all__:
        value, path = getattr(spanwatch, name), f"python > {name}"
        if not inspect.isclass(value):
            yield path, ["function"]
            yield from _parameters(path, value)
        elif issubclass(value, Exception):
            bases = [base.__name__ for base in value.__mro__[1:-2]]
            yield path, [f"is {base}" for base in bases]
        else:
            fields = [field.name for field in dataclasses.fields(value)]
            members = dict.fromkeys([*fields, *dir(value)])
            yield path, [member for member in members if not member.startswith("_")]
            if name in _MADE_BY_USERS:
                yield from _parameters(path, value)


def _literals(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [value for inner in get_args(annotation) for value in _literals(inner)]


def _choices(command, option):
    return _literals(inspect.signature(command.callback).parameters[option.name].annotation)


def _commands(path, command):
    yield path, []
    arguments = [option for option in command.params if option.param_type_name == "argument"]
    for option in command.params:
        if option in arguments:
            name, traits = f"argument {arguments.index(option) + 1}", []
        else:
            name, *traits = option.opts + option.secondary_opts
        if option.required:
            traits.append("required")
        else:
            traits.append(f"default {json.dumps(option.default, default=str)}")
        if getattr(option, "is_flag", False):
            traits.append("flag")
        elif option.multiple or option.nargs == -1:
            traits.append("repeats")
        elif option.nargs > 1:
            traits.append(f"{option.nargs} values")
        if option.envvar:
            traits.append(f"variable {option.envvar}")
        traits += [f"choice {choice}" for choice in _choices(command, option)]
        yield f"{path} > {name}", traits
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _commands(f"{path} > {name}", subcommand)


def _variables_in_help(command):
    for option in command.params:
        yield from _VARIABLE.findall(getattr(option, "help", None) or "")
    for subcommand in getattr(command, "commands", {}).values():
        yield from _variables_in_help(subcommand)


def _alternatives(schema, document):
    """Resolve a JSON schema's references, unions and lists into the plain schemas in them."""
    if "$ref" in schema:
        target = document
        for key in schema["$ref"].split("/")[1:]:
            target = target[key]
        yield from _alternatives(target, document)
    elif inner := schema.get("anyOf") or schema.get("oneOf") or schema.get("allOf"):
        for alternative in inner:
            yield from _alternatives(alternative, document)
    elif isinstance(schema.get("items"), dict):
        yield from _alternatives(schema["items"], document)
    else:
        yield schema


def _accepted_keys(path, schema, document, required=False):
    yield path, ["required"] if required else []
    for plain in _alternatives(schema, document):
        choices = [plain["const"]] if "const" in plain else plain.get("enum", [])
        yield path, [f"choice {choice}" for choice in choices]
        for key, inner in plain.get("properties", {}).items():
            is_required = key in plain.get("required", [])
            yield from _accepted_keys(f"{path} > {key}", inner, document, is_required)


def _answered_keys(path, schema, document):
    for plain in _alternatives(schema, document):
        if keys := plain.get("properties"):
            yield path, list(keys)
            for key, inner in keys.items():
                yield from _answered_keys(f"{path} > {key}", inner, document)


def _printed_keys(path, value):
    if isinstance(value, dict):
        yield path, list(value)
        for key, inner in value.items():
            yield from _printed_keys(f"{path} > {key}", inner)
    elif isinstance(value, list):
        for item in value:
            yield from _printed_keys(path, item)


def _json_keys(command, *arguments):
    result = CliRunner().invoke(app, [*command.split(), *map(str, arguments), "--json"])
    assert result.exit_code == 0, (command, result.output, result.exception)
    return _printed_keys(f"json > {command}", json.loads(result.stdout))


@contextmanager
def _recording_influxdb():
    """Serve InfluxDB's write API on loopback. Gives its URL, and the lines that it is sent."""
    lines = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if self.headers.get("Content-Encoding") == "gzip":
                body = gzip.decompress(body)
            lines.extend(body.decode().splitlines())
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", lines
        server.shutdown()


def _series(lines):
    """Describe each measurement. A server refuses a field whose type has changed."""
    for line in lines:
        plain = re.sub(r'"[^"]*"', '"', re.sub(r"\\.", "", line))
        series, fields, _ = plain.split(" ")
        measurement, *tags = series.split(",")
        yield f"influxdb > {measurement}", [f"tag {tag.partition('=')[0]}" for tag in tags]
        for name, _, value in (field.partition("=") for field in fields.split(",")):
            kind = {'"': "text", "i": "integer"}.get(value[-1], "float")
            yield f"influxdb > {measurement} > {name}", [kind]


def _stuck_gauge_files():
    """Write a bridge file and data that open a sensor alert, whose series has one more tag."""
    text = (_CASES / "strain-bridge.toml").read_text()
    Path("stuck.toml").write_text(text.replace('"strip"', '"stuck"').replace("false", "true"))
    rows = (f"2026-03-02T08:{n // 600:02}:{n % 600 / 10:04.1f},1\n" for n in range(3000))
    Path("stuck.csv").write_text("time,S1\n" + "".join(rows))
    return "stuck.toml", "stuck.csv"


def _command_outputs():
    """Run each command that prints JSON, on the demo's store in the working folder."""
    strain, strain_bridge = _CASES / "strain.csv", _CASES / "strain-bridge.toml"
    spectrum = Path("spectrum.csv")
    spectrum.write_text("range_mpa,cycles\n150,1000\n")
    with _recording_influxdb() as (url, lines):
        yield from _json_keys("demo", "--influx-url", url)
        (deck,) = (bridge for bridge in spanwatch.status() if bridge.vehicles and bridge.alerts)
        on_deck = "--bridge", deck.id, "--section", deck.sections[0].id
        yield from _json_keys("alerts", "--acknowledge", deck.alerts[0].id, "--by", "Ada")
        yield from _json_keys("forecast", *on_deck, "--runs", 100)
        yield from _json_keys("what-if", *on_deck, "--runs", 100, "--growth", 0.02)
        yield from _json_keys("run", strain_bridge, strain, "--influx-url", url)
        yield from _json_keys("run", *_stuck_gauge_files(), "--influx-url", url)
    yield from _series(lines)
    yield from _json_keys(
        "event broken-bar", "lower-2", "--bridge", "strip", "--date", "2026-03-02"
    )
    yield from _json_keys("event withdraw", 1, "--by", "Ada", "--reason", "Another bridge")
    for command in ("status", "check", "event list", "changes"):
        yield from _json_keys(command)
    yield from _json_keys("inspect", strain)
    yield from _json_keys("count", strain)
    yield from _json_keys("miner", spectrum, "--diameter", 12)
    yield from _json_keys("simulate", strain_bridge, "--moments", 8, 28, "--runs", 100)


def _export_tables():
    command = typer.main.get_command(app).commands["export"]
    (option,) = (option for option in command.params if "--table" in option.opts)
    for table in _choices(command, option):
        spanwatch.export("table.parquet", table=table, bridge="strip")
        columns = enumerate(parquet.read_schema("table.parquet"), 1)
        yield f"export > {table}", [f"{n} {column.name} {column.type}" for n, column in columns]


def _fetch(url):
    try:
        with _DIRECT.open(url, timeout=60) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def _routes():
    place = "bridge=strip&section=midspan"
    pages = "", "alerts", "report", "reference", f"bridge?{place}", f"bar?{place}&bar=lower-1"
    with spanwatch.serve(port=0) as url:
        url = url.rstrip("/")
        for page in pages:
            yield f"page > /{page}", [f"status {_fetch(f'{url}/{page}')[0]}"]
        document = json.loads(_fetch(f"{url}/api/v1/openapi.json")[1])
    for route, methods in document["paths"].items():
        for method, operation in methods.items():
            path = f"api > {method.upper()} {route}"
            yield path, []
            for parameter in operation.get("parameters", []):
                name = f"{path} > {parameter['in']} {parameter['name']}"
                yield from _accepted_keys(
                    name, parameter["schema"], document, parameter["required"]
                )
            if body := operation.get("requestBody"):
                schema = body["content"]["application/json"]["schema"]
                yield from _accepted_keys(f"{path} > body", schema, document, body["required"])
            for code, answer in operation["responses"].items():
                for media, content in answer.get("content", {}).items():
                    yield f"{path} > {code}", [media]
                    schema = content.get("schema", {})
                    yield from _answered_keys(f"{path} > {code}", schema, document)


def _watch_routes():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    Path("inbox").mkdir()
    stop, url = threading.Event(), f"http://127.0.0.1:{port}"
    with ThreadPoolExecutor() as pool:
        watching = pool.submit(spanwatch.watch, "stuck.toml", folders="inbox", port=port, stop=stop)
        try:
            while not watching.done() and not _is_listening(port):
                time.sleep(0.05)
            health, metrics = (_fetch(f"{url}/{route}")[1] for route in ("health", "metrics"))
        finally:
            stop.set()
            watching.result()
    yield "watch > /health", list(json.loads(health))
    for name, kind in re.findall(r"^# TYPE (spanwatch_\w+) (\w+)", metrics, re.MULTILINE):
        if not name.endswith("_created"):
            yield f"watch > /metrics > {name}", [kind]


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _entries():
    command = typer.main.get_command(app)
    yield from _python_names()
    yield from _commands("command", command)
    schema = BridgeFile.model_json_schema()
    yield from _accepted_keys("bridge file", schema, schema)
    with mock.patch.object(os.environ, "get", wraps=os.environ.get) as look_up:
        yield from _command_outputs()
        yield from _export_tables()
        yield from _routes()
        yield from _watch_routes()
    names = {call.args[0] for call in look_up.call_args_list} | set(_variables_in_help(command))
    for name in sorted(filter(_VARIABLE.fullmatch, names)):
        yield f"variable > {name}", []


def describe():
    """Describe the interface. This writes into the working folder."""
    described = {}
    for path, traits in _entries():
        described.setdefault(path, {}).update(dict.fromkeys(traits))
    lines = (f"{path}: {'; '.join(traits)}" for path, traits in described.items())
    return "\n".join(line.removesuffix(": ") for line in lines)


if __name__ == "__main__":
    for variable in filter(_VARIABLE.fullmatch, list(os.environ)):
        del os.environ[variable]
    with TemporaryDirectory() as folder:
        os.chdir(folder)
        print(describe())
