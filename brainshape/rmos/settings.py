"""The settings of RMOS."""

from dataclasses import dataclass

from brainshape.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class RmosSettings(Settings):
    """How two surfaces are mapped. See docs/mapping.md."""

    features: tuple[str, ...] = setting(
        (),
        "Point arrays that drive the map, each as NAME or NAME=WEIGHT. "
        "If empty: mean_curvature and every anc_* array on both surfaces.",
    )
    order: int = setting(60, "Number of eigenfunctions in the final embedding.", low=3, high=60)
    iterations: int = setting(21, "Rounds of matching and metric update.", low=1, high=1000)
    regulariser: float = setting(
        0.1, "Weight of the smoothness of the metric change between edges.", low=0, high=100
    )
    stiffness: float = setting(
        1.0, "Resistance to stretching: higher keeps areas and angles better.", low=0.01, high=100
    )
    pose_weight: float = setting(
        1.0,
        "Weight of position and normal, compared after a smooth alignment. "
        "With 0 only the features drive the map.",
        low=0,
        high=100,
    )
    optimise_metric: bool = setting(
        True, "Optimise both metrics. Without this the embeddings are only rotated."
    )
