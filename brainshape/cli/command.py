"""What a command is."""

from argparse import Namespace
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from brainshape.io.results import Result
from brainshape.jobs.job import Job
from brainshape.notes import Notes
from brainshape.progress import Progress
from brainshape.settings import Settings

COHORT = "A table with a row for each scan, a column id, and paths relative to the table"


@dataclass(frozen=True)
class Call:
    """One use of a command. A command that writes no result folder reports through `notes`."""

    options: Namespace  # the command's arguments by name, and `output`
    settings: Any  # of the command's class
    job: Job
    notes: Notes = field(default_factory=Notes)

    @property
    def progress(self) -> Progress:
        """For work that is not a study."""
        return Progress(self.job.progress)


@dataclass(frozen=True)
class Command:
    """A command such as ``map`` or ``patch-atlas build``. Each setting becomes an option.

    `arguments` maps a name or flag to its help, or to the keywords of argparse's `add_argument`.
    """

    name: str
    help: str
    run: Callable[[Call], Result | None]
    arguments: Mapping[str, str | Mapping[str, Any]]
    settings: type[Settings] = Settings
    output: str = "DIR"  # what the required -o names; empty if there is none
