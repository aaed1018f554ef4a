"""Finding the subjects that stand apart from a cohort."""

from collections.abc import Collection, Mapping

import numpy as np

from brainshape.arrays import Floats

THRESHOLD = 3.5  # robust standard deviations

_MAD_TO_SD = 1.4826
_LEAST_SPREAD = 0.1  # of the median: in a small cohort the deviations can be tiny by chance
_LEAST_SUBJECTS = 4


def robust_scores(values: Floats) -> Floats:
    """(n,) distances from the median in robust standard deviations; 0 for NaN, or if n < 4."""
    known = values[np.isfinite(values)]
    if len(known) < _LEAST_SUBJECTS:
        return np.zeros(len(values))
    median = np.median(known)
    spread = max(_MAD_TO_SD * np.median(np.abs(known - median)), _LEAST_SPREAD * abs(median), 1e-9)
    return np.nan_to_num((values - median) / spread)


def flag_outliers(
    measures: Mapping[str, Floats], either_way: Collection[str] = ()
) -> tuple[Floats, list[list[str]]]:
    """Each subject's worst score, and what is unusual about them, such as "high round_trip_mm".

    A high value is bad. A low one is too for the measures named in `either_way`.
    """
    signed = np.array([robust_scores(np.asarray(values, float)) for values in measures.values()]).T
    scores = np.where([name in either_way for name in measures], np.abs(signed), signed)
    flags = [
        [
            f"{'high' if sign > 0 else 'low'} {name}"
            for name, score, sign in zip(measures, subject_scores, signs, strict=True)
            if score > THRESHOLD
        ]
        for subject_scores, signs in zip(scores, signed, strict=True)
    ]
    return scores.max(axis=1), flags
