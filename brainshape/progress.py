"""Progress and cancellation for long work."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

_waiting: ContextVar[Callable[[], None] | None] = ContextVar("waiting", default=None)


@contextmanager
def as_task(waiting: Callable[[], None]) -> Iterator[None]:
    """For a task that runs in its study's process: unheard progress calls `waiting`, to cancel."""
    token = _waiting.set(waiting)
    try:
        yield
    finally:
        _waiting.reset(token)


def in_task() -> bool:
    """Whether this is such a task, which keeps to one core as a worker does."""
    return _waiting.get() is not None


@dataclass(frozen=True)
class Progress:
    """Passes progress to ``listener(fraction, message)``, which raises `Cancelled` to stop."""

    listener: Callable[[float, str], None] | None = None
    start: float = 0.0
    stop: float = 1.0

    def __call__(self, fraction: float, message: str = "") -> None:
        """Report that `fraction` (0 to 1) of this part is done. An empty message keeps the last."""
        if self.listener:
            self.listener(self._overall(fraction), message)
        elif waiting := _waiting.get():
            waiting()

    def part(self, start: float, stop: float) -> "Progress":
        """The progress of a step that spans `start` to `stop` of this one."""
        return replace(self, start=self._overall(start), stop=self._overall(stop))

    def _overall(self, fraction: float) -> float:
        return self.start + (self.stop - self.start) * fraction


SILENT = Progress()
