"""One run of a study: its output folder, workers, notes, failures and record."""

import hashlib
import json
import shutil
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, Self

from brainshape.errors import InputError
from brainshape.io.provenance import describe_input, package_versions
from brainshape.io.reading import AnyPath
from brainshape.io.results import FORMAT_VERSION, REPORT, SUBJECTS
from brainshape.io.staging import Staging, write_json
from brainshape.io.tables import column_key, write_table
from brainshape.jobs.executor import Failure, one_blas_thread
from brainshape.jobs.job import Job
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort, Row
from brainshape.pipeline.cohort.file_check import CheckSettings, scan_problems
from brainshape.progress import Progress
from brainshape.report.page import Section, write_report
from brainshape.settings import Settings


class Run:
    """The context in which a study writes its result.

    The study reads the files under `columns` of its `cohort`, and any other `inputs`. It writes
    into `folder`, under the top-level names in `writes`, and ends with `finish`.
    A refusal leaves nothing behind. Any other stop keeps the finished tasks, and the next run with
    the same inputs and settings goes on from them.
    """

    def __init__(
        self,
        kind: str,
        output: AnyPath,
        settings: Settings,
        job: Job | None,
        *,
        writes: Collection[str],
        cohort: Cohort | None = None,
        columns: Collection[str] = (),
        inputs: Iterable[AnyPath] = (),
        notes: Notes | None = None,
    ) -> None:
        self._job = job or Job()
        self._output = Path(output)
        self._cohort, self._columns = cohort, columns
        listed = [row.optional_file(column) for row in cohort or () for column in columns]
        given = [cohort and cohort.path, *inputs, *listed]
        self._inputs = list(dict.fromkeys(Path(path) for path in given if path))
        self._writes = (*writes, REPORT)
        self._needs, self._finished = CheckSettings.like(settings), False
        self._origin = {
            "format_version": FORMAT_VERSION,
            "kind": kind,
            "settings": settings.record(),
            "seed": getattr(settings, "seed", None),
            "versions": package_versions(),
        }
        self.progress = Progress(self._job.progress)
        self.notes = notes or Notes()
        self.failed: dict[str, str] = {}

    def __enter__(self) -> Self:
        self._staging = Staging(self._output)
        self.folder, self.scratch = self._staging.files, self._staging.scratch
        with ExitStack() as stack:
            stack.push(self._release_folder)
            self._staging.claim(str(self._origin["kind"]), self._writes, self._inputs)
            # A folder that stands in for a table may hold the output too: its rows speak for it.
            stand_in = self._cohort.path if self._cohort and self._cohort.path.is_dir() else None
            self._origin["inputs"] = [
                describe_input(path, self._output) for path in self._inputs if path != stand_in
            ]
            rows = [dict(row.cells) for row in self._cohort or ()]
            self._staging.begin(_digest([self._origin, rows]))
            stack.enter_context(one_blas_thread())
            self._executor = self._job.executor()
            stack.callback(self._executor.close)
            self._check_scans()
            self._cleanup = stack.pop_all()
        return self

    def _check_scans(self) -> None:
        """Tell of unusable files at once. Their subjects fail later, in the study's own words."""
        if self._cohort and self._columns:
            rows, progress = self._cohort.rows, self.progress.part(0, 0)
            found = scan_problems(rows, self._columns, self._needs, self._executor, progress)
            if any(found) and not all(found):  # If nobody is usable, the study's refusal says why.
                self._job.problems([problem for own in found for problem in own])

    def __exit__(self, *exception: Any) -> None:
        self._cleanup.__exit__(*exception)

    def _release_folder(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self._staging.close(keep=not (self._finished or isinstance(error, InputError)))

    def map(
        self,
        stage: str,
        function: Callable[..., Any],
        tasks: Mapping[str, tuple[Any, ...]],
        progress: Progress,
    ) -> dict[str, Any]:
        """Call ``function(*arguments, notes=notes)`` for each named task, on the workers.

        A task writes what is large to its own files in `folder` or `scratch`, and returns something
        that JSON holds. Returns those values in the order of `tasks`; a task that failed is left
        out, and entered in `failed`. `stage` is shown as progress, and is unique within the run.
        """
        finished = self._finished_tasks(stage)
        kept = {name: finished / f"{_digest(name)}.json" for name in tasks}
        todo = [name for name in tasks if not kept[name].exists()]
        calls = [partial(_with_notes, function, tasks[name]) for name in todo]
        done, failures = len(tasks) - len(todo), {}

        def report() -> None:
            progress(done / max(len(tasks), 1), f"{stage}: {done} of {len(tasks)}")

        for index, outcome in self._executor.run(calls, report):
            if not isinstance(outcome, Failure):
                write_json(kept[todo[index]], outcome)
            elif outcome.fatal:
                raise OSError(outcome.message)
            else:
                failures[todo[index]] = outcome.message
            done += 1
        report()
        values = {}
        for name in tasks:
            if name in failures:
                self.failed[name] = failures[name]
            else:
                outcome = json.loads(kept[name].read_text(encoding="utf-8"))
                self.notes.extend(Notes(**outcome["notes"]))
                values[name] = outcome["value"]
        return values

    def map_all(
        self,
        stage: str,
        function: Callable[..., Any],
        tasks: Mapping[str, tuple[Any, ...]],
        progress: Progress,
    ) -> list[Any]:
        """`map` for the parts of one sum: if any fails the run stops, and can be resumed."""
        done = self.map(stage, function, tasks, progress)
        if lost := [name for name in tasks if name not in done]:
            raise OSError(f"{stage}, {lost[0]}: {self.failed[lost[0]].removesuffix('.')}")
        return list(done.values())

    def _finished_tasks(self, stage: str) -> Path:
        """The folder of a stage's outcomes. They hold only while the same subjects have failed."""
        folder = self.scratch / _digest(stage) / _digest(sorted(self.failed))
        if not folder.exists():
            shutil.rmtree(folder.parent, ignore_errors=True)
            folder.mkdir(parents=True)
        return folder

    def require(self, subjects: Collection[str], least: int) -> None:
        """Refuse to go on with fewer than `least` subjects, saying why the others failed."""
        if len(subjects) < least:
            gap = " " if len(self.failed) < 3 else "\n  "
            causes = [f"{gap}{name}: {cause}" for name, cause in self.failed.items()]
            raise InputError(
                f"{self._inputs[0]}: this study needs at least {least} usable subjects, and has "
                f"{len(subjects)}.{''.join(causes) or ' Add subjects to the cohort.'}"
            )

    def with_failures(self, error: InputError) -> InputError:
        """A refusal that also tells of the failed subjects, who may be its cause."""
        if not self.failed:
            return error
        name, cause = next(iter(self.failed.items()))
        count = len(self.failed)
        return InputError(f"{error} {count} subjects had failed, such as {name}: {cause}")

    def path(self, name: str) -> Path:
        """Where to write a file of the result, whose folder is made if need be."""
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        return self.folder / name

    def write_subjects(self, found: Mapping[str, Mapping[str, object]]) -> None:
        """Write subjects.csv: what was `found` for each id, and the cohort's other columns.

        Those keep groups and covariates with the result, so that it can be the next step's cohort.
        """
        described: dict[str, Row] = {}
        for row in self._cohort or ():
            described.setdefault(row.id, row)
        rows = []
        for name, own in found.items():
            taken = {column_key(column) for column in ("id", *own, *self._columns)}
            cells = described[name].cells if name in described else {}
            kept = {
                column: text for column, text in cells.items() if column_key(column) not in taken
            }
            rows.append({"id": name, **own, **kept})
        write_table(self.folder / SUBJECTS, rows)

    def write_report(self, title: str, summary: str, sections: Sequence[Section]) -> None:
        """Write report.html. Failures, warnings, repairs and settings are added to `sections`."""
        write_report(self.folder / REPORT, title, summary, sections, self.record())

    def record(self, **details: Any) -> dict[str, Any]:
        """What result.json will hold, with the study's own `details`."""
        return {**self._origin, **asdict(self.notes), "failed": self.failed, **details}

    def finish(self, **details: Any) -> Path:
        """Publish the result and return its folder. `details` include its `convergence`."""
        self.progress(1.0, "Done")
        self._staging.publish(self.record(**details))
        self._finished = True
        return self._output


def _with_notes(function: Callable[..., Any], arguments: tuple[Any, ...]) -> dict[str, Any]:
    notes = Notes()
    return {"value": function(*arguments, notes=notes), "notes": asdict(notes)}


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:20]
