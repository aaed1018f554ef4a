"""The settings of the striatum study."""

from dataclasses import dataclass

from brainshape.geometry.morphometry import ALIGNMENTS
from brainshape.pipeline.structures.reconstruction import SurfaceSettings
from brainshape.rmos.settings import RmosSettings
from brainshape.settings import setting
from brainshape.studies.striatum.regions import REGIONS


@dataclass(frozen=True, kw_only=True)
class StriatumSettings(RmosSettings, SurfaceSettings):
    """How a cohort is mapped, and its connectivity atlas made."""

    reference: str = setting("", "The id of the subject to map to. If empty, the most central.")
    build_template: bool = setting(
        False,
        "Map to an unbiased template of the cohort, for which the reference is only the seed.",
        formerly=False,
    )
    template: str = setting(
        "", "An earlier result, whose template is used instead.", names="folder", formerly=""
    )
    remove_size: bool = setting(False, "Scale everyone to the mean size before measuring.")
    align: str = setting(
        "medial",
        "What is fitted before displacement is measured: the structure's middle, which a thinning "
        "does not move, or the corresponded points.",
        choices=ALIGNMENTS,
        formerly="procrustes",
    )
    regions: tuple[str, ...] = setting(
        tuple(REGIONS),
        "Cortical regions for connectivity: these, a parcel's name, or NAME=PARCEL+PARCEL.",
    )
    parcellation_table: str = setting(
        "", "A table of label numbers and names for the files under parcellation."
    )
    reach: float = setting(
        3.0,
        "How far short of the structure, or of the cortex, a streamline may end.",
        unit="mm",
        low=0,
        high=10,
    )
    connectivity_smoothing: float = setting(
        6.0,
        "Full width at half maximum of the smoothing of connectivity.",
        unit="mm",
        low=0,
        high=30,
    )
    connectivity_threshold: float = setting(
        10.0,
        "A subject's vertex is connected to a region that takes more of its streamlines than this.",
        unit="%",
        low=0,
        high=100,
    )
    probability_threshold: float = setting(
        25.0,
        "A vertex is labelled if at least this share of subjects is connected to some region.",
        unit="%",
        low=0,
        high=100,
    )
