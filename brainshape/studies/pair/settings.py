"""The settings of a pair's map."""

from dataclasses import dataclass

from brainshape.pipeline.structures.reconstruction import SurfaceSettings
from brainshape.rmos.settings import RmosSettings
from brainshape.settings import setting


@dataclass(frozen=True, kw_only=True)
class PairSettings(RmosSettings, SurfaceSettings):
    """How a pair is mapped. The surface settings apply to label volumes only."""

    target_structure: str = setting(
        "",
        "The target's structure, if it is another: right-striatum, to map left to right.",
        names="structure",
    )
