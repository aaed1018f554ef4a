"""Simulated streamlines that plant known connectivity in a striatum."""

import numpy as np

from brainshape.arrays import Floats, Ints
from brainshape.geometry.volume import LabelVolume
from brainshape.studies.striatum.regions import REGIONS, region_volume

_COUNT = 6000
_STRAY = 0.15  # the share that goes to a random region
_POINTS = 4


def planted_regions(labels: LabelVolume, points: Floats) -> Ints:
    """The region, from 1, planted at (n, 3) points: equal bands from front below to back above."""
    direction = np.array([0, -1, 0.4])
    along = labels.to_ras(np.argwhere(labels.mask("left-striatum"))) @ direction
    limits = np.quantile(along, np.linspace(0, 1, len(REGIONS) + 1)[1:-1])
    return 1 + np.searchsorted(limits, points @ direction)


def planted_streamlines(labels: LabelVolume, random: np.random.Generator) -> Floats:
    """(n_streamlines, n_points, 3) straight lines in RAS mm, from the left striatum to cortex."""
    voxels = random.choice(np.argwhere(labels.mask("left-striatum")), _COUNT)
    starts = labels.to_ras(voxels + random.uniform(-0.5, 0.5, voxels.shape))
    regions = planted_regions(labels, starts)
    stray = random.random(_COUNT) < _STRAY
    regions[stray] = random.integers(1, len(REGIONS) + 1, stray.sum())
    cortex, ends = region_volume(labels, list(REGIONS)), np.empty_like(starts)
    for region in range(1, len(REGIONS) + 1):
        places = cortex.to_ras(np.argwhere(cortex.values == region))
        left = places[places[:, 0] <= np.median(places[:, 0])]
        ends[regions == region] = random.choice(left, np.sum(regions == region))
    return np.linspace(starts, ends, _POINTS, axis=1)
