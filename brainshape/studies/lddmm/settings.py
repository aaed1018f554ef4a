"""The settings of a match between files."""

from collections.abc import Iterable
from dataclasses import dataclass

from brainshape.io.point_sets import KINDS
from brainshape.lddmm.settings import MatchSettings
from brainshape.pipeline.structures.reconstruction import SurfaceSettings
from brainshape.settings import setting


@dataclass(frozen=True, kw_only=True)
class LddmmSettings(MatchSettings, SurfaceSettings):
    """How shapes are read and matched. The surface settings apply to label volumes only."""

    structure: str = setting(
        "left-striatum",
        "The structure's name. Several with commas share one flow; several joined by + are one.",
        names="structure",
    )
    neighbours: tuple[str, ...] = setting(
        (), "Structures whose distance is stored with each surface. Flows do not use it."
    )
    times: tuple[str, ...] = setting(
        (), "The source's time and then each target's, such as 0,0.5,2. If empty, 0,1,2 and so on."
    )
    kinds: tuple[str, ...] = setting(
        (), f"What each object is, or all are: {', '.join(KINDS)}. If empty, what its file holds."
    )
    weights: tuple[str, ...] = setting((), "How much each object counts. If empty, all alike.")

    def __post_init__(self) -> None:
        for name in ("times", "weights"):  # In Python they are given as numbers.
            if not isinstance(given := getattr(self, name), str) and isinstance(given, Iterable):
                object.__setattr__(self, name, tuple(map(str, given)))
        super().__post_init__()
