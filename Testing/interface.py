"""What a program can call: the library's names, the commands, and the modules' Logic.

Run ``PYTHONPATH=Testing python -m interface`` at each release. It records the interface in
fixtures/interface-VERSION.json, to which every later version is held.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import json
import math
import re
import sys
from pathlib import Path
from unittest import mock

import brainshape
from brainshape.cli import main
from brainshape.settings import Settings

FIXTURES = Path(__file__).parent / "fixtures"
# Release 0.1.0 returned these without exporting them.
RETURNED = {
    "PairMapping": "rmos.mapping",
    "Match": "lddmm",
    "Flow": "lddmm",
    "LabelVolume": "geometry.volume",
    "Findings": "stats.findings",
}


def releases():
    """Each recorded interface by its version, the earliest first."""
    files = {file.stem.removeprefix("interface-"): file for file in FIXTURES.glob("interface-*")}
    versions = sorted(files, key=lambda version: [int(part) for part in version.split(".")])
    return {version: json.loads(files[version].read_text("utf-8")) for version in versions}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return {
        "positional": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "keywords": [p.name for p in named if p.kind == p.KEYWORD_ONLY]
        + ["**" for p in parameters if p.kind == p.VAR_KEYWORD],
        "required": [p.name for p in named if p.default is p.empty],
    }


def members(kind, wanted=lambda name: True):
    fields = (
        [field.name for field in dataclasses.fields(kind)]
        if hasattr(kind, "__dataclass_fields__")
        else []
    )
    names = [name for name in sorted({*dir(kind), *fields}) if name[0] != "_" and wanted(name)]
    return {
        name: signature(member) if callable(member := getattr(kind, name, None)) else {}
        for name in names
    }


def declared(settings):
    return {
        name: {"type": type(setting.default).__name__, "default": setting.default}
        | ({"choices": setting.choices} if setting.choices else {})
        | {end: limit for end in ("low", "high") if math.isfinite(limit := getattr(setting, end))}
        for name, setting in settings.declarations().items()
    }


def library():
    things = {name: getattr(brainshape, name) for name in brainshape.__all__}
    for name, module in RETURNED.items():
        things[name] = getattr(importlib.import_module(f"brainshape.{module}"), name)
    described = {}
    for name, thing in sorted(things.items()):
        if not callable(thing):
            described[name] = {}
        elif not inspect.isclass(thing):
            described[name] = signature(thing)
        elif issubclass(thing, Exception):
            described[name] = {"bases": [base.__name__ for base in thing.__mro__]}
        elif issubclass(thing, Settings):
            described[name] = {"settings": declared(thing)}
        else:
            constructor = {} if name in RETURNED else signature(thing)
            described[name] = constructor | {"members": members(thing)}
    return described


def commands(words=()):
    """Every command that --help leads to, with its arguments, flags and choices."""
    with (
        mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as shown,
        contextlib.suppress(SystemExit),
    ):
        main([*words, "--help"])
    actions = shown.call_args.args[0]._actions
    for action in actions:
        if isinstance(action, argparse._SubParsersAction):
            return {k: v for word in action.choices for k, v in commands((*words, word)).items()}
    names = {action: (action.option_strings or [action.dest])[-1] for action in actions}
    return {
        " ".join(words): {
            "positional": [action.dest for action in actions if not action.option_strings],
            "flags": [flag for action in actions for flag in action.option_strings],
            "required": [names[action] for action in actions if action.required],
            "values": {names[a]: {"choices": list(a.choices)} for a in actions if a.choices},
        }
    }


def logic(host, module, wanted=lambda name: True):
    kind = getattr(host.load(module), f"{module}Logic")
    return {
        "members": members(kind, wanted),
        "tasks": {
            name: {
                "required": list(task.needs),
                "keywords": [*task.inputs, *task.settings.declarations()],
            }
            for name, task in kind.tasks.items()
        },
    }


def breaches(released, current, place=""):
    """A sentence for each way in which a program written for `released` could fail."""
    for key, before in released.items():
        here = f"{place} {key}".strip()
        if key not in current:
            if key not in ("low", "high", "choices"):  # A limit may be lifted.
                yield f"{here} is gone"
        elif isinstance(before, dict):
            yield from breaches(before, current[key], here)
        elif not holds(key, before, current[key]):
            yield f"{here} was {before}, and is {current[key]}"


def holds(key, before, now):
    match key:
        case "positional":
            return now[: len(before)] == before
        case "required":
            return set(now) <= set(before)
        case "low":
            return now <= before
        case "high":
            return now >= before
        case "type":
            return now == before
        case "default":
            return True  # It may be corrected; test_release_values.py covers stored records.
    return set(before) <= set(now)


def record():
    from host.application import CHECKOUT, Host

    host = Host()
    sys.path.append(str(CHECKOUT))
    from Utilities.extension import modules

    manual = "".join(page.read_text("utf-8") for page in CHECKOUT.glob("docs/*.md"))
    documented = set(re.findall(r"(?:logic|\))\.(\w+)", manual))
    parts = {
        "library": library(),
        "commands": commands(),
        "modules": {name: logic(host, name, documented.__contains__) for name in modules()},
    }
    blocks = [
        f'"{part}": {{\n'
        + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in entries.items())
        + "\n}"
        for part, entries in parts.items()
    ]
    with (FIXTURES / f"interface-{brainshape.__version__}.json").open(
        "x", encoding="utf-8"
    ) as file:
        file.write("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    record()
