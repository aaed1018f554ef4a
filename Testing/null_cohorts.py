"""Ordinary study designs in which the tested effect is absent, for any pool of residuals."""

from dataclasses import dataclass, field

import numpy as np

from brainshape.io.tables import write_table
from brainshape.notes import Notes
from brainshape.pipeline.cohort import read_cohort
from brainshape.stats.design import build_design
from brainshape.stats.settings import DesignSettings

GROUP = {"group": "group"}
SCANS = {"person": "who"}


@dataclass(frozen=True)
class Null:
    """A design and its noise. Standard deviations are in those of the pool."""

    sizes: tuple[int, ...]
    sds: tuple[float, ...] = (1, 1, 1)  # of each group
    test: dict = field(default_factory=lambda: GROUP)
    skewed: bool = False
    share: float = 1.0  # of the vertices, at which the groups' SDs differ
    age_gap: float = 0.0  # between groups, in SDs of age, which has an effect of its own
    fanning: float = 0.0  # the log of the SD rises by this much with an SD of age
    site_sd: float = 0.0  # if given, a second site with an offset has most of the last group
    visits: tuple[int, int] = (1, 1)  # the fewest and most scans of a person
    years: tuple[float, ...] = (1, 1, 1)  # between each group's scans
    atrophy: float = 0.0  # everyone's yearly change

    def table(self, random):
        """The columns of a cohort, with a row for each scan."""
        groups = np.repeat(np.arange(len(self.sizes)), self.sizes)
        counts = random.integers(self.visits[0], self.visits[1] + 1, len(groups))
        who = np.repeat(np.arange(len(groups)), counts)
        visit = np.concatenate([np.arange(count) for count in counts])
        return {
            "who": who,
            "group": groups[who],
            "age": (random.normal(size=len(groups)) + self.age_gap * groups)[who],
            "site": 1 * (random.random(len(groups)) < np.where(groups, 0.7, 0.3))[who],
            "visit": visit,
            "time": visit * np.take(self.years, groups[who]) * random.uniform(0.8, 1.2, len(who)),
        }

    def design(self, columns, folder, **changes):
        """The cohort, its settings and its design, made as a study makes them."""
        rows = zip(*(values.tolist() for values in columns.values()), strict=True)
        named = [
            {"id": f"s{k}", **dict(zip(columns, row, strict=True))} for k, row in enumerate(rows)
        ]
        write_table(folder / "cohort.csv", named)
        cohort = read_cohort(folder / "cohort.csv")
        settings = DesignSettings(**{"categorical": "group"} | self.test | changes)
        return cohort, settings, build_design(cohort, settings, Notes())

    def values(self, columns, pool, random):
        """(n_scans, n_vertices, ...) from a pool with a mean of zero, drawn with replacement."""
        who, shape = columns["who"], (-1, *[1] * (pool.ndim - 1))

        def drawn(count):
            return pool[random.integers(len(pool), size=count)]

        def column(values):
            return np.reshape(values, shape)

        values = drawn(who.max() + 1)[who]
        if self.visits[1] > 1:  # a person's level and rate of change, and each scan's error
            rates = drawn(who.max() + 1)[who]
            values = values + 0.2 * rates * column(columns["time"]) + 0.3 * drawn(len(who))
        values[:, : round(self.share * pool.shape[1])] *= column(
            np.take(self.sds, columns["group"])
        )
        values *= column(np.exp(self.fanning * columns["age"]))
        means = bool(self.age_gap) * 0.5 * columns["age"] + self.atrophy * columns["time"]
        if self.site_sd:
            values *= column(np.where(columns["site"], self.site_sd, 1))
            means = means + columns["site"]
        return values + column(means) * pool.std(axis=0)


SLOPE, TIME = {"predictor": "age"}, {"predictor": "time"} | SCANS
CHANGE = {"predictor": "group:time"} | SCANS
NULLS = {
    "20 and 20": Null((20, 20)),
    "20 and 20, SD x 2": Null((20, 20), (1, 2)),
    "60 and 20": Null((60, 20)),
    "60 and 20, SD x 1.5": Null((60, 20), (1, 1.5)),
    "60 and 20, SD / 1.5": Null((60, 20), (1.5, 1)),
    "40 and 10, SD x 2 on a quarter of the surface": Null((40, 10), (1, 2), share=0.25),
    "6 and 6": Null((6, 6)),
    "6 and 6, SD x 2": Null((6, 6), (1, 2)),
    "60 and 20, skewed": Null((60, 20), skewed=True),
    "60 and 20, skewed, SD x 1.5": Null((60, 20), (1, 1.5), skewed=True),
    "40, 20 and 10, SD x 1.5 and x 2": Null((40, 20, 10), (1, 1.5, 2)),
    "40 and 20, SD x 1.5, confounded age": Null(
        (40, 20), (1, 1.5), GROUP | {"covariates": "age"}, age_gap=1
    ),
    "40 and 20, a noisier site as covariate": Null(
        (40, 20), test=GROUP | {"covariates": "site"}, site_sd=2
    ),
    "40 and 20, SD x 1.5, sites as strata": Null(
        (40, 20), (1, 1.5), GROUP | {"strata": "site"}, site_sd=2
    ),
    "Slope in 40": Null((40,), test=SLOPE),
    "Slope in 40, SD rising with it": Null((40,), test=SLOPE, fanning=0.4),
    "Slopes of 40 and 20, SD x 1.5": Null((40, 20), (1, 1.5), {"predictor": "group:age"}),
    "One sample of 20": Null((20,), test={"one_sample": True}),
    "One sample of 20, skewed": Null((20,), test={"one_sample": True}, skewed=True),
    "20 and 20, two scans each": Null((20, 20), test=GROUP | SCANS, visits=(2, 2)),
    "30 and 15, 1 to 3 scans, SD x 1.5": Null((30, 15), (1, 1.5), GROUP | SCANS, visits=(1, 3)),
    "Time in 30, 1 to 3 scans": Null((30,), test=TIME, visits=(1, 3)),
    "Three visits of 20": Null((20,), test={"group": "visit"} | SCANS, visits=(3, 3)),
    "Group by time, 30 and 15, 1 to 3 scans, SD x 1.5": Null(
        (30, 15), (1, 1.5), CHANGE, visits=(1, 3), atrophy=-0.3
    ),
    "Group by time, 30 and 15, 1 and 3 years apart": Null(
        (30, 15), test=CHANGE, visits=(2, 3), years=(1, 3), atrophy=-0.3
    ),
    "Group by time, 30 and 15, skewed": Null(
        (30, 15), test=CHANGE, skewed=True, visits=(2, 3), atrophy=-0.3
    ),
    "Three groups of 15, SD x 1.5 and x 2": Null((15, 15, 15), (1, 1.5, 2)),
}
