"""The settings of the growth study."""

from collections.abc import Iterable
from dataclasses import dataclass

from brainshape.lddmm.settings import MatchSettings
from brainshape.pipeline.cohort import Cohort
from brainshape.pipeline.structures.reconstruction import SurfaceSettings
from brainshape.pipeline.time_units import YEARS
from brainshape.settings import setting
from brainshape.stats.settings import ModelSettings


@dataclass(frozen=True, kw_only=True)
class GrowthSettings(ModelSettings, MatchSettings, SurfaceSettings):
    """How the shape for each age is estimated, and how groups' growth is compared."""

    structure: str = setting(
        "left-hippocampus",
        "The structure's name. Several with commas share one flow; several joined by + are one.",
        names="structure",
    )
    neighbours: tuple[str, ...] = setting(
        (), "Structures whose distance is stored with each surface. Flows do not use it."
    )
    time_unit: str = setting(
        "years", "The unit of the ages in the column time, and of rates.", choices=tuple(YEARS)
    )
    at: tuple[str, ...] = setting(
        (), "The ages whose shapes are written, such as 28,32. If empty, five across the range."
    )
    align: str = setting(
        "auto",
        "auto finds each scan's pose. none keeps the scans' orientation, if they share one.",
        choices=("auto", "none"),
    )
    template: str = setting(
        "",
        "An earlier growth result. If given, the scans are measured against its shape for their "
        "age, with its structure and settings, and no new curve is fitted.",
        names="folder",
    )
    template_rounds: int = setting(
        1, "How often the scan of median size is moved to the cohort's mean shape.", low=0, high=20
    )

    def __post_init__(self) -> None:
        ages: object = self.at  # In Python they are given as numbers.
        if not isinstance(ages, str):
            listed = ages if isinstance(ages, Iterable) else [ages]
            object.__setattr__(self, "at", tuple(map(str, listed)))
        super().__post_init__()

    @property
    def uneven_errors(self) -> bool:
        """A curve of age misses most where growth spurts, and a difference in slope feels that."""
        return self.variance == "unequal" and self.predictor == f"{self.group}:time"

    def as_tested(self, cohort: Cohort) -> tuple[Cohort, "GrowthSettings"]:
        """The table and the model of the study's main test, for `describe_design`."""
        from brainshape.studies.growth import scans, testing  # Both import this module.

        table = scans.as_scans(cohort, self)
        return testing.asked_for(table.first_rows({*table.ids} - {*scans.without_age(table)}), self)
