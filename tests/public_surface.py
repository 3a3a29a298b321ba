"""Lists what programs can rely on, as short facts by subject. Each release stores its list:

    python tests/public_surface.py tests/samples/surface-RELEASE.json

It describes the stochtqd that Python finds, so PYTHONPATH can point at an earlier release.
"""

import argparse
import csv
import inspect
import json
import re
import sys
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Mapping
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path
from shutil import copy

import pandas as pd

import stochtqd
from stochtqd.cli.arguments import build_parser
from stochtqd.cli.main import main

SCENARIOS = Path(__file__).resolve().parents[1] / "scenarios"
PROBLEM, HISTORY = "pump-parts.json", "pump-parts-history.csv"
FAMILIES = ("ctqd-ac", "ctqd", "tqd", "bdp", "tender")
STUDY = """
format = "stochtqd-study"
version = 1
instances = {family = "ctqd-ac", suppliers = 2, products = 2}
uncertainty = {demand = "uniform", scenarios = 3}
analyses = [{analysis = ["solve", "analyze"]}, {analysis = "stability", sizes = [2], trees = 2}]
"""
COMMANDS = (
    "compile",
    f"solve {PROBLEM} --threads 1 -o solve.h5 --award award.csv",
    f"solve {PROBLEM} --threads 1 --risk-weight 0.5 -o risk.h5",
    "solve missing.json",
    f"evaluate {PROBLEM} --plan solve.h5",
    f"analyze {PROBLEM} --threads 1 -o analyze.h5",
    f"stability {PROBLEM} --threads 1 --sizes 2,3 --trees 2 -o stability.h5",
    f"frontier {PROBLEM} --threads 1 --solves 2 -o frontier.h5",
    f"what-if {PROBLEM} --threads 1 --exclude Alder --no-each-supplier -o what-if.h5",
    "generate ctqd-ac -o generated.json",
    "generate bdp --set paper -o set",
    f"sample {PROBLEM} --demand normal --scenarios 3 -o sampled.json",
    "study study.toml --dry-run",
    "study study.toml -o study --workers 1",
    "study study.toml -o study --status",
    "study study.toml -o study --merge",
    "show solve.h5",
    "show study/study.h5",
    "report solve.h5 -o report.html",
    f"convert {PROBLEM} converted.json",
    "template template.xlsx",
    f"decide {PROBLEM} --threads 1 --demand normal --scenarios 4 --tolerance 0.5 -o decided",
)
# The API checks these values, not the parser. Its refusal of "?" lists the choices.
CHOICES = {
    f"solve {PROBLEM}": ("--method", "--formulation", "--cuts", "--start", "--ascent", "--branching"),
    f"analyze {PROBLEM}": ("--ev-at",),
    f"sample {PROBLEM} -o x.json": ("--demand", "--sampler"),
    f"sample {PROBLEM} -o x.json --history {HISTORY}": (
        *("--blanks", "--zero-periods", "--history-layout", "--history-decimal"),
    ),
    "generate -o x.json": ("",),
    "generate ctqd-ac -o x.json": ("--discounts", "--activation"),
    "generate tqd -o x.json": ("--kind", "--variant"),
    "generate tender -o x.json": ("--kind",),
}


def surface():
    found = defaultdict(set)
    with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in (PROBLEM, HISTORY):
            copy(SCENARIOS / name, name)
        Path("study.toml").write_text(STUDY)
        for subject, facts in (*_names(), *_flags(), *_replies(), *_returned(), *_open_keywords()):
            found[subject].update(facts)
    return {subject: sorted(facts) for subject, facts in sorted(found.items()) if facts}


def _exported():
    return {name: getattr(stochtqd, name) for name in stochtqd.__all__}


def _names():
    yield "stochtqd", stochtqd.__all__
    for name, value in _exported().items():
        yield f"{name}()", _parameters(value)
        if inspect.isclass(value):
            bases = (
                base for base in value.__mro__[1:] if base.__module__ == "builtins" or _is_exported(base)
            )
            yield name, [f"is a {base.__name__}" for base in bases]


def _is_exported(kind):
    return kind.__name__ in stochtqd.__all__ and getattr(stochtqd, kind.__name__) is kind


def _parameters(function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        name, kind, default = parameter.name, parameter.kind, parameter.default
        if name.startswith("_") or kind is parameter.VAR_KEYWORD:
            continue
        if kind is parameter.VAR_POSITIONAL:
            yield f"any number of arguments from position {position}"
            continue
        if kind is not parameter.KEYWORD_ONLY:
            yield f"position {position}: {name}"
        if kind is not parameter.POSITIONAL_ONLY:
            yield f"keyword {name}"
        yield f"requires {name}" if default is parameter.empty else f"default {name}={default!r}"


def _commands():
    return next(a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)).choices


def _flags():
    for command, parser in {"": build_parser(), **_commands()}.items():
        subject = f"stochtqd {command}".strip() + " (flags)"
        positions = [action for action in parser._actions if not action.option_strings]
        for action in parser._actions:
            for flag in action.option_strings or [f"argument {positions.index(action)}"]:
                yield subject, [f"{flag} takes {1 if action.nargs is None else action.nargs}"]
                yield subject, [f"{flag} may be {choice}" for choice in action.choices or ()]
                yield subject, [f"requires {flag}"] * action.required
                yield subject, [f"{flag} repeats"] * isinstance(action, argparse._AppendAction)
    for line, flags in CHOICES.items():
        for flag in flags:
            error = _reply(f"{line} {flag} ?")["error"]
            if listed := re.search(r"Use one of: (.*)\.", error):
                choices = listed[1].split(", ")
            else:
                choices = re.findall(r"'([^']+)'", error.partition("'?'")[2])
            yield f"stochtqd {line} {flag} (choices)", choices


def _reply(line):
    with redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()):
        main([*line.split(), "--json"])
    return json.loads(out.getvalue())


def _replies():
    assert {line.split()[0] for line in COMMANDS} >= set(_commands())
    for line in COMMANDS:
        reply = _reply(line)
        assert ("error" in reply) == ("missing" in line), reply
        yield f"stochtqd {line} --json", _fields(reply)
    with Path("award.csv").open(encoding="utf-8-sig", newline="") as file:
        yield "award.csv", next(csv.reader(file))


def _fields(value, path=""):
    if isinstance(value, Mapping):
        for key, item in value.items():
            # Who supplies a product is part of the answer, and no field.
            field = f"{path}.NAME" if path.endswith("products[].suppliers") else f"{path}.{key}"
            yield field
            yield from _fields(item, field)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _fields(item, f"{path}[]")


def _returned():
    problem = stochtqd.read(PROBLEM)
    runs = ("solve", "risk", "analyze", "stability", "frontier", "what-if")
    for value in (
        *(stochtqd.load(f"{name}.h5") for name in runs),
        stochtqd.load_study("study/study.h5"),
        *(stochtqd.Break(1, 1), stochtqd.Uniform(), stochtqd.Normal(), stochtqd.Gumbel()),
        *(stochtqd.InputError("fault"), stochtqd.UnsupportedError("fault")),
    ):
        yield from _members(value, "", {})
    yield from _members(stochtqd.read_history(HISTORY, problem), "read_history()", {})
    yield "build_model()", [f"component {part.local_name}" for part in _components(problem)]
    yield "write_report()", _fields(stochtqd.write_report(stochtqd.load("solve.h5"), "report.html"))


def _components(problem):
    """Those that the manual names, for constraints of one's own."""
    names = "contract tier scenario buy spot bill activation_cost expected_cost adjusted_cost objective"
    return [
        part for part in stochtqd.build_model(problem).component_objects() if part.local_name in names.split()
    ]


def _members(value, path, seen):
    """A class that is not exported may be renamed, so it goes by the way to it."""
    if isinstance(value, pd.DataFrame):
        yield path, [f"column {name}" for name in value.columns]
    elif type(value).__module__.startswith("stochtqd.") and id(value) not in seen:
        if _is_exported(type(value)):
            path, seen[id(value)] = type(value).__name__, value
        for name in (name for name in dir(value) if not name.startswith("_")):
            yield path, [name]
            member = getattr(value, name)
            if not inspect.ismethod(member):
                yield from _members(member, f"{path}.{name}", seen)
                continue
            yield f"{path}.{name}()", _parameters(member)
            if name == "to_dict":
                yield f"{path}.{name}()", _fields(member())
            elif not inspect.signature(member).parameters:
                yield from _members(member(), f"{path}.{name}()", seen)
    elif isinstance(value, list | tuple | Mapping):
        for item in list(value.values() if isinstance(value, Mapping) else value)[:1]:
            yield from _members(item, f"{path}[]", seen)


def _open_keywords():
    """No signature shows what `**settings` takes, so each word of the interface is tried on it."""
    problem = stochtqd.read(PROBLEM)
    words = {action.dest for parser in _commands().values() for action in parser._actions} | {
        "comm",
        "constraints",
    }
    words |= {*inspect.signature(stochtqd.Problem).parameters, *inspect.signature(stochtqd.Rules).parameters}
    calls = {"Problem.replace()": problem.replace}
    for name in ("solve", "analyze", "stability", "frontier", "what_if"):
        calls[f"{name}()"] = partial(getattr(stochtqd, name), problem)
    for family in FAMILIES:
        calls[f"generate({family!r})"] = partial(stochtqd.generate, family)
        calls[f"generate_set({family!r})"] = partial(stochtqd.generate_set, family)
    for subject, call in calls.items():
        yield subject, [f"keyword {word}" for word in words if _takes(call, word)]


def _takes(call, word):
    """Whether a value that fits nowhere is refused for itself, and not for its name."""
    try:
        call(**{word: object()})
    except (stochtqd.InputError, TypeError) as error:
        return not re.search(
            "unknown field|this is for|family: |no paper|keyword argument|multiple values", str(error)
        )
    return True


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(surface(), indent=1) + "\n")
