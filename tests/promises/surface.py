"""Observes what programs can rely on in rmg, as facts of one line each.

Run this file to add today's facts to surface.txt. It never removes one. It uses nothing of rmg but the exported names
and the command line, so PYTHONPATH can point it at any release.
"""

import contextlib
import csv
import dataclasses
import inspect
import io
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import urllib.error
import urllib.request
from pathlib import Path
from unittest import mock

import typer

import rmg
from rmg.cli import main
from rmg.cli.commands import app

RECORD = Path(__file__).with_name("surface.txt")
STORED = Path(__file__).with_name("stored")
# Such a fact lists all that a caller must give. It still holds if the list gets shorter.
NEEDS = " needs only:"
SPECIAL_METHODS = ("__len__", "__iter__", "__getitem__", "_repr_html_", "_repr_latex_")
# The keys of these JSON objects are names from the model.
KEYED_BY_NAME = ("parameters", "conditions", "boxes")

# Each of these runs with --json, and with --csv if the command has it.
RESULTS = {
    "check": "check words_as_blocks.sysd",
    "check of a wrong file": "check wrong.sysd",
    "solve": "solve example:voted",
    "solve with a warning": "solve words_as_blocks.sysd",
    "solve with a condition and a target": "solve example:voted --condition wrong --require 1e-3",
    "solve a family": "solve example:voted --set n=3,4 --time 1,10 --workers 1",
    "solve with measures": "solve example:repaired_pair"
    + "".join(
        f" --measure {name}"
        for name in (
            *("reliability", "mttf", "r_at_mttf", "mission_mut", "tmax=0.9", "availability", "unavailability"),
            *("point_availability", "point_unavailability", "mut", "mdt", "simrel", "simgain", "simrif"),
            *("simtmax=0.9", "simtif=0.9@1e-4", "sensitivity", "sensitivity=mttr"),
        )
    ),
    "solve with modes left out": "solve structure.sysd --condition library",
    "solve an ASSIST file": "solve pair.ast",
    "solve a SURE sweep": "solve triad.mod",
    "compare": "compare redundancy:Simplex redundancy:Hybrid --set lambda=1e-3 --set spares=0 --time 100,1000"
    " --reliability 0.9 --break-even rv=0.5..1 --workers 1",
    "simulate": "simulate example:voted --seed 1 --trials 2000 --workers 1",
    "formula": "formula example:voted --of leading",
    "states": "states example:voted",
    "states of a SURE sweep": "states triad.mod",
    "paths": "paths example:voted",
    "paths of a SURE sweep": "paths triad.mod",
    "fmea": "fmea example:standby",
    "fmea with assumptions": "fmea example:voted",
    "cutsets": "cutsets example:standby --order 2",
    "cutsets with assumptions": "cutsets example:voted --order 2",
    "trace": "trace example:voted a.p[1].BAD a.p[2].NO_OP",
    "survival": "survival 4 8 --errors 2",
    "library": "library",
    "new": "new first.sysd --scheme repairable --set lambda=1e-4 --force",
}
# Of these only the exit status is kept.
CALLS = (
    "--version",
    "-h",
    "solve --help",
    "local example:voted Voter",
    "model example:voted",
    *(f"compile example:shared_supply -o out.{ending}" for ending in ("ast", "mod", "prism", "sm", "xml")),
    *(f"compile example:shared_supply --to {form}" for form in ("ast", "mod", "prism", "openpsa")),
    *(f"formula example:shared_supply --of {what}" for what in ("reliability", "unreliability", "mttf")),
    *(f"formula example:shared_supply --to {form}" for form in ("text", "latex", "python")),
    "diagram example:voted --to dot",
    "library example:voted --source",
    "solve example:voted --require 1e-9",
    "solve example:voted --strict",
    "solve wrong.sysd",
    "solve missing.sysd",
    "solve example:voted --set unknown=1",
    "solve example:voted --condition unknown",
    "solve example:voted --unknown",
    "states example:voted --max-states 2",
    "fmea pair.ast",
    "unknown",
)


@contextlib.contextmanager
def among_stored_models():
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(shutil.copytree(STORED, Path(scratch, "stored"))):
        Path("wrong.sysd").write_text("SYSTEM Wrong UNRELIABLE lost IF y:n; END")
        yield


def python_facts():
    with among_stored_models():
        # Their attributes are set when they are made, so the classes do not show them.
        samples = {rmg.Model: rmg.load("example:voted")}
        try:
            rmg.load("wrong.sysd")
        except rmg.ModelError as failure:
            samples[rmg.ModelError] = failure
    for name in rmg.__all__:
        exported = getattr(rmg, name)
        if inspect.isclass(exported):
            yield f"{name} is a class"
            yield from class_facts(name, exported, samples.get(exported, exported))
        else:
            yield from signature_facts(name, inspect.signature(exported).parameters.values())


def class_facts(name, kind, sample):
    yield from (f"{name} is a {base.__name__}" for base in kind.__mro__[1:-1] if base.__module__ == "builtins")
    members = {one for one in dir(sample) if not one.startswith("_") or one in SPECIAL_METHODS}
    if dataclasses.is_dataclass(kind):
        fields = [field.name for field in dataclasses.fields(kind) if not field.name.startswith("_")]
        members.update(fields)
        yield from (f"{name}.{field} is a field" for field in fields)
        yield from signature_facts(name, inspect.signature(kind).parameters.values())
        if kind.__hash__:
            yield f"{name} is hashable"
    for member in members - set(dir(Exception)):
        if inspect.isfunction(method := getattr(kind, member, None)):
            yield from signature_facts(f"{name}.{member}", list(inspect.signature(method).parameters.values())[1:])
        else:
            yield f"{name}.{member} can be read"


def signature_facts(name, parameters):
    needed = []
    for place, one in enumerate(parameters, 1):
        if one.kind is one.VAR_POSITIONAL:
            yield f"{name}() takes any number of arguments from position {place}"
        elif one.kind is one.VAR_KEYWORD:
            yield f"{name}() takes any keyword"
        elif one.default is one.empty:
            needed.append(one.name)
        else:
            yield f"{name}({one.name}) defaults to {one.default!r}"
        if one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD):
            yield f"{name}({one.name}) is at position {place}"
        if one.kind in (one.KEYWORD_ONLY, one.POSITIONAL_OR_KEYWORD):
            yield f"{name}({one.name}) is a keyword"
    yield needs(f"{name}()", needed)


def needs(subject, names):
    return " ".join([subject + NEEDS, *names])


def commands():
    root = typer.main.get_command(app)
    return {"rmg": root} | {f"rmg {name}": command for name, command in root.commands.items()}


def command_facts():
    for name, command in commands().items():
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        spellings = {one: [f"argument{place}"] for place, one in enumerate(arguments, 1)}
        spellings |= {one: [*one.opts, *one.secondary_opts] for one in command.params if one not in arguments}
        yield needs(name, [spelt[0] for one, spelt in spellings.items() if one.required])
        for one, spelt in spellings.items():
            for word in spelt:
                yield f"{name} {word} takes {'no value' if getattr(one, 'is_flag', False) else 'a value'}"
                if one.multiple or one.nargs == -1:
                    yield f"{name} {word} can be repeated"
                # None stands for a default that is worked out later.
                if one.default is not None:
                    yield f"{name} {word} defaults to {one.default!r}"


def run(call):
    output = io.StringIO()
    with mock.patch.multiple(sys, argv=["rmg", *shlex.split(call)], stdout=output, stderr=io.StringIO()):
        try:
            main()
        except SystemExit as stop:
            return stop.code or 0, output.getvalue()
    return 0, output.getvalue()


def key_paths(value, path=""):
    """Each path in a JSON value, with the kind of what is there. Where it is null, a later release may have a value."""
    if path:
        yield path
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from key_paths(inner, f"{path}.{'*' if path.endswith(KEYED_BY_NAME) else key}")
    elif isinstance(value, list):
        for inner in value:
            yield from key_paths(inner, f"{path}[]")
    elif value is not None:
        yield f"{path} as {'text' if isinstance(value, str) else 'a truth value' if isinstance(value, bool) else 'a number'}"


def json_facts(subject, value):
    paths = set(key_paths(value))
    implied = {path.partition(" as ")[0] for path in paths if " as " in path}
    return (f"{subject} has {path}" for path in paths - implied)


def output_facts():
    with among_stored_models():
        for call in CALLS:
            yield f"rmg {call} exits with {run(call)[0]}"
        with_csv = {name for name, command in commands().items() if any("--csv" in one.opts for one in command.params)}
        for shape, call in RESULTS.items():
            status, output = run(f"{call} --json")
            yield f"{shape}: exits with {status}"
            yield from json_facts(f"{shape}: JSON", json.loads(output))
            if f"rmg {call.split()[0]}" in with_csv:
                header = next(csv.reader(io.StringIO(run(f"{call} --csv")[1])))
                yield from (f"{shape}: CSV column {place:02} is {head}" for place, head in enumerate(header, 1))


@contextlib.contextmanager
def editing(model):
    """Gives a function that sends a request to a running editor, and gives the status and the body of its reply."""
    command = [sys.executable, "-m", "rmg", "edit", model, "--no-browser"]
    environment = os.environ | {"PYTHONPATH": str(Path(rmg.__file__).parent.parent)}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def send(route, body=None):
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(url + route, data, {"Origin": "/".join(url.split("/")[:3])})
        try:
            reply = direct.open(request, timeout=60)
        except urllib.error.HTTPError as refusal:
            reply = refusal
        with reply:
            return reply.status, reply.read()

    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as editor:
        try:
            url = editor.stdout.readline().split()[-1]
            yield send
        finally:
            editor.terminate()


def editor_requests(opened, shown):
    """Each has a route, what it tries, and a body."""
    text = {"text": opened["text"]}
    box = next(key for key, one in shown["boxes"].items() if one["title"] == "a")
    wire = next(one for one in shown["wires"] if one["target"] == box)
    changes = {
        "place": {"name": "Link"},
        "create": {"name": "Mine", "kind": "part"},
        "add": {"kind": "condition"},
        "rename": {"box": box, "value": "other"},
        "replicate": {"box": box, "value": "2"},
        "remove": {"box": box},
        "connect": wire,
        "disconnect": wire,
        "set": {"box": box, "group": 0, "field": 0, "value": "5"},
        "drop": {"box": "", "group": 1},
    }
    return [
        ("open", "", {}),
        ("view", "", text),
        ("view", " of an instance", text | {"block": "Triad", "instance": "a", "failed": ["a.p[1].BAD"]}),
        ("view", " of a wrong text", {"text": "SYSTEM"}),
        *(("edit", f" to {action}", text | {"do": action} | fields) for action, fields in changes.items()),
        ("edit", " that is unknown", text | {"do": "unknown"}),
        ("solve", "", text),
        ("solve", " of a wrong text", {"text": "SYSTEM"}),
        ("cancel", "", {}),
        ("assist", "", text),
        ("answer", "", text | {"key": shown["question"]["key"], "answer": "bad"}),
        ("save", "", text | {"version": opened["version"]}),
        ("save", " of an old version", text | {"version": "old"}),
    ]


def editor_facts():
    with among_stored_models():
        Path("voted.sysd").write_text(run("library example:voted --source")[1], "utf-8")
        with editing("voted.sysd") as send:
            yield f"GET / gives {send('')[0]}"
            opened = json.loads(send("api/open", {})[1])
            shown = json.loads(send("api/view", {"text": opened["text"]})[1])
            for route, case, body in editor_requests(opened, shown):
                status, reply = send(f"api/{route}", body)
                yield f"POST /api/{route}{case} gives {status}"
                yield from json_facts(f"POST /api/{route}{case}", json.loads(reply))


def library_facts():
    for entry in rmg.library():
        name = entry.name
        yield needs(name, [one.name for one in entry.parameters if one.default is None])
        for place, one in enumerate(entry.parameters, 1):
            yield f"{name}({one.name}) is at position {place}"
            if one.default is not None:
                yield f"{name}({one.name}) defaults to {one.default}"
        yield f"{name} has {len(entry.inputs)} inputs"
        for side, ports in (("input", entry.inputs), ("output", entry.outputs)):
            for place, one in enumerate(ports, 1):
                size = "" if one.size is None else f"[{', '.join(one.size)}]"
                values = f" IN ({', '.join(one.values)})" if one.values else ""
                yield f"{name} {side} {place} is {one.name}{size}{values}"
        yield from (f"{name} has the mode {one.name}" for one in entry.modes)
        yield from (f"{name} has the condition {one}" for one in entry.conditions)


AREAS = {
    "python": python_facts,
    "command": command_facts,
    "output": output_facts,
    "editor": editor_facts,
    "library": library_facts,
}


def observed(area):
    return {f"{area}: {fact}" for fact in AREAS[area]()}


def recorded():
    return set(RECORD.read_text("utf-8").splitlines())


def broken(promised, facts):
    """Those of the promised facts that `facts` do not bear out."""
    needed = {subject: set(names.split()) for subject, found, names in (one.partition(NEEDS) for one in facts) if found}

    def needs_less(fact):
        subject, found, names = fact.partition(NEEDS)
        return found and subject in needed and needed[subject] <= set(names.split())

    return sorted(fact for fact in promised - facts if not needs_less(fact))


if __name__ == "__main__":
    known, facts = recorded(), set().union(*map(observed, AREAS))
    RECORD.write_text("".join(f"{fact}\n" for fact in sorted(known | facts)), "utf-8")
    print(f"{len(facts - known)} facts added", *(f"no longer holds: {one}" for one in broken(known, facts)), sep="\n")
