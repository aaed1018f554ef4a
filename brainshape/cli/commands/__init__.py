"""The commands. Each file here lists its own in `COMMANDS`, and its demos by name in `DEMOS`."""

import importlib
import pkgutil
from collections.abc import Callable
from pathlib import Path

from brainshape.cli.command import Command
from brainshape.io.results import Result
from brainshape.jobs.job import Job

Demo = Callable[[Path, Job], Result]


def all_commands() -> list[Command]:
    """Every command, by name, and ``demo`` first."""
    files = [
        importlib.import_module(f"{__name__}.{own.name}") for own in pkgutil.iter_modules(__path__)
    ]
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
