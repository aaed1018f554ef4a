"""The settings of the trajectories study."""

from dataclasses import dataclass

from brainshape.lddmm.settings import MatchSettings
from brainshape.pipeline.structures.reconstruction import SurfaceSettings
from brainshape.pipeline.time_units import YEARS
from brainshape.settings import setting
from brainshape.stats.settings import ModelSettings


@dataclass(frozen=True, kw_only=True)
class TrajectoriesSettings(ModelSettings, MatchSettings, SurfaceSettings):
    """How change is measured, carried to the template and tested."""

    structure: str = setting(
        "left-hippocampus",
        "The structure's name, or its subfields' names or labels joined by +.",
        names="structure",
    )
    neighbours: tuple[str, ...] = setting(
        (), "Structures whose distance is stored with each surface. Flows do not use it."
    )
    align: str = setting(
        "rigid", "How a person's scans are brought into one frame.", choices=("none", "rigid")
    )
    person_template: str = setting(
        "mean",
        "What a person's change is measured from: the mean of their scans, which favours none, "
        "or their first, which reads noise as loss.",
        choices=("mean", "first"),
        formerly="first",
    )
    stiffness: float = setting(
        0.004,
        "The cost of deforming, against that of a misfit. Raise it for noisy shapes.",
        low=1e-6,
        high=100,
    )
    control_spacing: float = setting(
        0.5, "The gap between the points that carry momenta.", unit="flow widths", low=0.3, high=3
    )
    time_unit: str = setting(
        "years",
        "The unit of rates, and of the column time unless it holds dates.",
        choices=tuple(YEARS),
    )
    template_file: str = setting(
        "", "The template, as a surface or a label volume. If empty, it is made from the cohort."
    )
    reference: str = setting(
        "", "The id of the person whom the template starts from. If empty, the most typical."
    )
    template_rounds: int = setting(
        2, "How often that is moved to the cohort's mean shape.", low=0, high=20
    )
    subfield_array: str = setting(
        "part", "The point array that numbers the subfields, on the template or on the surfaces."
    )
    subfield_names: tuple[str, ...] = setting((), "The subfields' names, by rising number.")
    functions: int = setting(
        20, "The Laplace-Beltrami functions of the random-field model.", low=1, high=500
    )
