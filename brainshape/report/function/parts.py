"""What these reports share."""

from collections.abc import Iterable, Mapping
from typing import Any

from brainshape.geometry.surface import Surface
from brainshape.signals.patches import unfolded, viewing_axes


def as_rows(columns: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    """A table given by its columns."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def face_on(surface: Surface) -> tuple[Surface, tuple[str, ...]]:
    """A patch unfolded and turned to the viewer, and the views that `render` should take of it."""
    if surface.is_closed:
        return surface, ()
    flat = unfolded(surface)
    return flat.with_points(flat.points @ viewing_axes(flat).T), ("above",)
