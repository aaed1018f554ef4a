"""Choosing the subject that the others are mapped to, or that a template starts from."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from brainshape.errors import InputError
from brainshape.pipeline.cohort import Cohort
from brainshape.pipeline.run import Run


def check_reference(cohort: Cohort, given: str) -> None:
    """Refuse a reference that is not in the cohort, before any work."""
    if given and given not in cohort.ids:
        raise InputError(
            f"{cohort.path}: no subject has the id {given}. "
            "Give one of its ids as the reference, or none."
        )


def require_reference(run: Run, reference: str) -> str:
    """The reference, unless it has failed."""
    if reference in run.failed:
        raise InputError(
            f"The reference {reference} failed, so choose another. {run.failed[reference]}"
        )
    return reference


def choose_reference(run: Run, descriptors: Mapping[str, Sequence[float]], given: str) -> str:
    """The `given` subject, or else the medoid: whose descriptor is nearest to all others."""
    if given:
        return require_reference(run, given)
    points = np.array(list(descriptors.values()))
    return list(descriptors)[int(cdist(points, points).sum(axis=1).argmin())]
