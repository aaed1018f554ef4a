"""The settings of retinotopy."""

from dataclasses import dataclass

from brainshape.pipeline.sampling import SamplingSettings
from brainshape.settings import setting
from brainshape.stats.settings import DesignSettings


@dataclass(frozen=True, kw_only=True)
class MapSettings(SamplingSettings):
    """How ready maps are read, and V1 is found."""

    convention: str = setting(
        "auto",
        "Where a ready map's angle starts: horizontal counts anticlockwise from the right "
        "horizontal meridian (0 to 360), and vertical counts down from the upper one (0 to 180).",
        choices=("auto", "horizontal", "vertical"),
    )
    hemi: str = setting(
        "auto",
        "The hemisphere, which angles from the vertical do not tell. With auto, a closed "
        "surface's field sign decides.",
        choices=("auto", "lh", "rh"),
    )
    threshold: float = setting(0.0, "Leave out vertices whose weight is lower than this.", low=0)
    fwhm: float = setting(
        4.0, "Smoothing of the maps, for display and the field sign.", unit="mm", low=0, high=20
    )
    v1_file: str = setting("", "A label or annotation of V1. If empty, the field sign finds it.")
    parcels: tuple[str, ...] = setting(
        (), "The parcels of that file that are V1. If empty, those whose names start with V1."
    )
    scotoma: tuple[str, ...] = setting(
        (), "A round scotoma in degrees: how far right of the centre, how far up, and its radius."
    )
    scotoma_file: str = setting("", "A scotoma's outline: a table with the columns x_deg, y_deg.")


@dataclass(frozen=True, kw_only=True)
class RunSettings(MapSettings):
    """With the stimulus of phase-encoded runs."""

    period: float = setting(0.0, "One cycle of the rings or wedges.", unit="s", low=0, high=3600)
    repetition_time: float = setting(0.0, "From frame to frame.", unit="s", low=0, high=60)
    skip: int = setting(0, "Frames before the first cycle starts.", low=0, high=10_000)
    delay: float = setting(
        5.0, "The response's delay. A reversed run measures it.", unit="s", low=0, high=30
    )
    coherence: float = setting(
        0.25, "Leave out vertices that follow a run less closely than this.", low=0, high=1
    )
    inner_ring: float = setting(
        0.5, "The ring's eccentricity as a cycle starts.", unit="degrees", low=0, high=90
    )
    outer_ring: float = setting(
        0.0, "The ring's eccentricity as a cycle ends.", unit="degrees", low=0, high=90
    )
    ring_spacing: str = setting(
        "logarithmic", "How the ring grows in between.", choices=("logarithmic", "linear")
    )
    wedge_start: float = setting(
        90.0,
        "The middle of the wedge as a cycle starts, anticlockwise from the right horizontal.",
        unit="degrees",
        low=-360,
        high=360,
    )
    wedge_direction: str = setting(
        "anticlockwise",
        "How the wedge turns, as the subject sees it.",
        choices=("anticlockwise", "clockwise"),
    )


@dataclass(frozen=True, kw_only=True)
class RingSettings(MapSettings):
    """With the stimulus of ring-by-ring responses."""

    ring_eccentricities: tuple[str, ...] = setting(
        (), "For ring-by-ring responses: each ring's eccentricity in degrees, in rising order."
    )


@dataclass(frozen=True, kw_only=True)
class RetinotopySettings(RingSettings, RunSettings):
    """The settings for every kind of input."""


@dataclass(frozen=True, kw_only=True)
class RetinotopyCohortSettings(DesignSettings, RetinotopySettings):
    """With what is tabulated of each person, and tested."""

    eccentricities: tuple[str, ...] = setting(
        ("2", "5"), "For a cohort: the degrees at which each person's magnification is given."
    )
