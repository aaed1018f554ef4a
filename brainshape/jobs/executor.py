"""What every way of running tasks has in common."""

import logging
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Protocol

from brainshape.errors import Cancelled, InputError

Task = Callable[[], Any]  # picklable: a `functools.partial` of a module-level function


@dataclass(frozen=True)
class Failure:
    """Stands for the result of a task that did not finish."""

    message: str
    fatal: bool = False  # the machine failed, not the task: the other tasks would fail too
    traceback: str = ""  # of a fault in our code

    def log(self, task: str) -> None:
        """Keep the traceback, which the message to the user leaves out."""
        if self.traceback:
            logging.getLogger("brainshape").error("%s failed:\n%s", task, self.traceback.rstrip())


WORKER_DIED = Failure("its worker process died, perhaps for lack of memory. Use fewer workers.")
POLL_SECONDS = 0.05


class Executor(Protocol):
    """Runs tasks, each with one BLAS thread, so that results do not depend on where they ran."""

    def run(self, tasks: Sequence[Task], waiting: Callable[[], None]) -> Iterator[tuple[int, Any]]:
        """Yield each task's index and its result or `Failure`, in any order.

        `waiting` is called several times a second, and raises to stop the work.
        """

    def close(self) -> None:
        """End the workers, finished or not."""


def attempt(task: Task) -> Any:
    """The task's result, or a `Failure` that says why there is none."""
    try:
        with one_blas_thread():
            return task()
    except Cancelled:
        raise
    except InputError as error:
        return Failure(str(error))
    except OSError as error:
        return Failure(str(error), fatal=True)
    except Exception as error:
        message = f"an internal fault ({type(error).__name__}: {error}). Please report it."
        return Failure(message, traceback=traceback.format_exc())


def one_blas_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread: faster at our matrix sizes, and its sums keep one order."""
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:  # Slicer does not bundle it; there the child's environment sets the limit.
        return nullcontext()
    return threadpool_limits(1, "blas")
