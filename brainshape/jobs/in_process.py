"""One worker, which is this process: breakpoints stop, and a profiler sees the work."""

import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from brainshape.errors import Cancelled
from brainshape.jobs.executor import POLL_SECONDS, Task, attempt
from brainshape.progress import as_task


class InProcess:
    """An `Executor` that runs each task in turn. A crash in compiled code ends the whole run."""

    def run(self, tasks: Sequence[Task], waiting: Callable[[], None]) -> Iterator[tuple[int, Any]]:
        asked, raised = time.monotonic(), list[Exception]()

        def now_and_then() -> None:
            nonlocal asked
            if time.monotonic() - asked > POLL_SECONDS:
                asked = time.monotonic()
                try:
                    waiting()
                except Exception as error:  # It stops the run, and is no fault of the task's.
                    raised.append(error)
                    raise Cancelled from None

        for index, task in enumerate(tasks):
            waiting()
            # A worker gets a copy, so a task must not work here by sharing its arguments.
            copy = pickle.loads(pickle.dumps(task))
            try:
                with as_task(now_and_then):
                    outcome = attempt(copy)
            except Cancelled as cancelled:
                raise (raised or [cancelled])[0] from None
            yield index, outcome

    def close(self) -> None:
        pass
