"""The commands. Each file here lists its own in `COMMANDS`, and its demos by name in `DEMOS`."""

import importlib
from collections.abc import Callable
from pathlib import Path

from brainshape.cli.command import Command
from brainshape.io.results import Result
from brainshape.jobs.job import Job

# The first words of each file's commands, so that a command starts without importing every study.
_FILES = {
    "check": ("check",),
    "complex_atlas": ("complex-atlas", "complex-compare"),
    "function": ("combine", "expand", "retinotopy", "sample", "smooth", "trace"),
    "histogram": ("descriptors", "histogram-power", "histogram-stats"),
    "patch_atlas": ("patch", "patch-atlas"),
    "statistics": ("stats",),
    "striatum": ("map", "striatum", "surface"),
    "trajectories": ("flow", "lddmm", "trajectories"),
}

Demo = Callable[[Path, Job], Result]


def commands_for(word: str) -> list[Command]:
    """The commands among which to look for one that starts with this word."""
    for file, words in _FILES.items():
        if word in words:
            return importlib.import_module(f"{__name__}.{file}").COMMANDS
    return all_commands()


def all_commands() -> list[Command]:
    """Every command, by name, and ``demo`` first."""
    files = [importlib.import_module(f"{__name__}.{file}") for file in _FILES]
    demos: dict[str, Demo] = {
        name: demo for file in files for name, demo in getattr(file, "DEMOS", {}).items()
    }
    demo = Command(
        "demo",
        "Run a study on sample data.",
        lambda call: demos[call.options.study](
            call.options.output or Path("brainshape-demo", call.options.study), call.job
        ),
        {
            "study": {
                "nargs": "?",
                "default": "striatum",
                "choices": sorted(demos),
                "help": f"One of {', '.join(sorted(demos))}. Default: striatum.",
            },
            "-o --output": {
                "type": Path,
                "metavar": "DIR",
                "help": "Where to write. Default: brainshape-demo/STUDY.",
            },
        },
        output="",
    )
    return [demo, *sorted((own for file in files for own in file.COMMANDS), key=lambda c: c.name)]
