"""Progress and cancellation for long work."""

from collections.abc import Callable
from dataclasses import dataclass, replace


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

    def part(self, start: float, stop: float) -> "Progress":
        """The progress of a step that spans `start` to `stop` of this one."""
        return replace(self, start=self._overall(start), stop=self._overall(stop))

    def _overall(self, fraction: float) -> float:
        return self.start + (self.stop - self.start) * fraction


SILENT = Progress()
