"""Holding each scan's files to the rest of the cohort's: their scale, side and length."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from brainshape.geometry.plausibility import USUAL_EXTENTS
from brainshape.io.sides import SIDE_NAMES
from brainshape.notes import Notes
from brainshape.pipeline.cohort.table import Cohort
from brainshape.stats.variables import listed

_OTHER_UNIT = 6.0  # times larger or smaller. Centimetres give 10, and a fetus's growth under 3.


@dataclass
class ScanCheck:
    """What was seen in one row's files. The dictionaries are by column."""

    problems: list[str] = field(default_factory=list)  # a sentence on each that a study refuses
    structures: list[str] = field(default_factory=list)  # that its labels hold, if asked for
    notes: Notes = field(default_factory=Notes)
    sizes: dict[str, tuple[float, float]] = field(default_factory=dict)  # mm: all, and a voxel
    sides: dict[str, str] = field(default_factory=dict)
    lengths: dict[str, int] = field(default_factory=dict)  # of overlays that have no surface
    stacks: set[str] = field(default_factory=set)  # overlays with a frame for each of many scans
    excluded: str = ""  # why it must be left out, though a study could read it


def compare_scans(cohort: Cohort, checks: Sequence[ScanCheck], notes: Notes) -> None:
    """Add problems to the `checks`, and warnings to the `notes`."""
    for column in cohort.inputs:
        _compare_sizes(cohort, column, checks, notes)
        _compare_sides(cohort, column, checks, notes)
        if not any(cohort.names_files(name) for name in ("subject", "labels")):
            _compare_lengths(cohort, column, checks)


def _compare_sizes(cohort: Cohort, column: str, checks: Sequence[ScanCheck], notes: Notes) -> None:
    """A scan in another unit would pull every mean, scale and grid towards itself."""
    sizes = {n: check.sizes[column] for n, check in enumerate(checks) if column in check.sizes}
    sizes = {n: size for n, size in sizes.items() if size[0] > 0}
    if not sizes:
        return
    low, high = USUAL_EXTENTS
    plausible = sorted(size for size in sizes.values() if low <= size[0] <= high)
    usual, voxel = (plausible or sorted(sizes.values()))[len(plausible or sizes) // 2]
    if not plausible:
        notes.warn(
            f"{cohort.path}: what is under {column} is {usual:.3g} mm across, which is no brain's "
            "size. Check the unit in the files' headers."
        )
    for index, (size, its_voxel) in sizes.items():
        # A crop is smaller too, but its voxels are not.
        ratios = np.array(
            [size / usual, its_voxel / voxel if its_voxel and voxel else size / usual]
        )
        if ratios.min() > _OTHER_UNIT or ratios.max() < 1 / _OTHER_UNIT:
            checks[index].excluded = (
                f"{cohort.rows[index].file(column)}: it is {size:.3g} mm across, where the others "
                f"are about {usual:.3g} mm, so its unit or voxel size is wrong. Correct its header."
            )
            checks[index].problems.insert(0, checks[index].excluded)


def _compare_sides(cohort: Cohort, column: str, checks: Sequence[ScanCheck], notes: Notes) -> None:
    files: dict[str, list[str]] = {}
    for row, check in zip(cohort, checks, strict=True):
        if side := check.sides.get(column):
            files.setdefault(side, []).append(row[column])
    if len(files) > 1:
        rare, usual = sorted(files, key=lambda side: (len(files[side]), side == "lh"))
        notes.warn(
            f"{cohort.path}: {column} mixes hemispheres. {len(files[usual])} files are "
            f"{SIDE_NAMES[usual]} ({usual}), and these are {SIDE_NAMES[rare]} ({rare}): "
            f"{listed(files[rare])}. Correct them, unless sides are pooled on purpose."
        )


def _compare_lengths(cohort: Cohort, column: str, checks: Sequence[ScanCheck]) -> None:
    lengths = Counter(check.lengths[column] for check in checks if column in check.lengths)
    for row, check in zip(cohort, checks, strict=True):
        if column in check.lengths and check.lengths[column] != (
            usual := max(lengths, key=lengths.__getitem__)
        ):
            check.problems.append(
                f"{row.file(column)}: it has {check.lengths[column]:,} values, where most have "
                f"{usual:,}. Resample it to the common surface."
            )
