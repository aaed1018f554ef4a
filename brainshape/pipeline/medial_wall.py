"""The one rule for the medial wall.

A vertex is on the wall if it lies outside the subject's cortex label, where they have one. It is
also on the wall for a measure that marks it so, as thickness does with 0.
"""

from pathlib import Path

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.io.freesurfer import Hemisphere
from brainshape.io.overlays import read_label
from brainshape.notes import Notes
from brainshape.pipeline.cohort.inputs import INPUTS
from brainshape.pipeline.measures import Measure


def cortex_label(hemisphere: Hemisphere) -> Path | None:
    """The file that says where a subject's cortex is: a parcellation, or else the cortex label."""
    return next(filter(None, map(hemisphere.find, INPUTS["cortex"].freesurfer)), None)


def read_cortex(label: Path | None, n_vertices: int, notes: Notes) -> Mask:
    """(n_vertices,): what the label does not put on the wall; everything if there is no label."""
    return read_label(label, n_vertices, notes) if label else np.ones(n_vertices, bool)


def without_wall(values: Floats, measure: Measure, cortex: Mask) -> Floats:
    """One (n_vertices,) map with NaN on the medial wall."""
    inside = np.where(cortex, values, np.nan)
    return np.where(measure.is_known(inside), inside, np.nan)
