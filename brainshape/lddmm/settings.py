"""The settings of a match."""

from dataclasses import dataclass

from brainshape.settings import Settings, setting

ALIGNMENTS = ("auto", "none", "rigid", "affine")
METRICS = ("varifold", "current", "measure")


@dataclass(frozen=True, kw_only=True)
class MatchSettings(Settings):
    """How shapes are matched by LDDMM. A kernel of width w is ``exp(-distance^2 / w^2)``."""

    align: str = setting(
        "auto",
        "How shapes are brought into one frame before the flow. auto is rigid, but takes out a "
        "large change of size too, and then turns the shapes only if they clearly ask for it.",
        choices=ALIGNMENTS,
        formerly="rigid",
    )
    flow_width: float = setting(
        0.0,
        "Points closer than this move together. 0 suggests it from the shapes' size and growth.",
        unit="mm",
        low=0,
        high=1e6,
    )
    broad_share: float = setting(
        0.8,
        "The share of the flow's kernel that is twice as wide, and moves whole parts. "
        "0 leaves one Gaussian.",
        low=0,
        high=1,
    )
    data_width: float = setting(
        0.0,
        "The finest detail that is compared. 0 suggests it from the shapes' size and sampling.",
        unit="mm",
        low=0,
        high=1e6,
    )
    metric: str = setting(
        "varifold",
        "How curves and surfaces are compared: a varifold ignores their direction, a current "
        "uses it, and a measure uses only where their mass lies.",
        choices=METRICS,
    )
    stiffness: float = setting(
        0.0004,
        "The cost of deforming, against that of a misfit. Raise it for noisy shapes.",
        low=1e-6,
        high=100,
    )
    control_spacing: float = setting(
        0.5,
        "The gap between the points that carry momenta. 0 puts one on every point of the shape.",
        unit="flow widths",
        low=0,
        high=3,
    )
    iterations: int = setting(
        40, "The most L-BFGS iterations at each level of detail.", low=1, high=10_000
    )
