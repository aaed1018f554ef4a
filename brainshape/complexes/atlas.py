"""A shape-complex atlas: what is needed to reshape it, and to measure a subject against it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Floats
from brainshape.complexes.distances import blurred, level_enclosing, voxel_size
from brainshape.complexes.grids import Grid
from brainshape.complexes.mean import MeanSettings, MeanShape, mean_shape
from brainshape.complexes.modes import Modes
from brainshape.geometry.volume import Volume
from brainshape.progress import SILENT, Progress

_MOST_SHIFT = 2.0  # voxels, of one structure's level
_RUNGS = 7
_LOWEST, _HIGHEST = 0.25, 8.0  # hbar, in voxels


@dataclass(frozen=True, eq=False)
class Ladder:
    """The atlas's field at several values of hbar, so that a slider needs no subject."""

    hbars: Floats  # (n,) in mm, ascending
    fields: Floats  # (n, n_voxels)

    @classmethod
    def of(cls, field_at: Callable[[float], Volume], hbar: float, voxel: float) -> "Ladder":
        """For voxels of this size. `hbar` is one rung."""
        hbars = (
            np.geomspace(_LOWEST * min(voxel, 1), _HIGHEST * voxel, _RUNGS)
            .round(3)
            .clip(0.001, 100)
        )
        hbars = np.unique([hbar, *hbars[np.abs(np.log(hbars / hbar)) > 0.15]])
        return cls(hbars, np.array([field_at(rung).values.ravel() for rung in hbars.tolist()]))

    def at(self, hbar: float) -> Floats:
        """(n_voxels,), interpolated in log hbar."""
        place = float(np.interp(np.log(hbar), np.log(self.hbars), np.arange(len(self.hbars))))
        lower = min(int(place), len(self.hbars) - 2)
        return (1 - (place - lower)) * self.fields[lower] + (place - lower) * self.fields[lower + 1]


@dataclass(frozen=True, eq=False)
class Atlas:
    """Structures are numbered from 1. All volumes lie on one lattice."""

    settings: MeanSettings
    whole: MeanShape
    alone: Sequence[MeanShape]  # each structure's own atlas, in a box round it
    territories: Volume  # the structure that each voxel is in, or nearest to
    modes: Modes
    ladder: Ladder

    @property
    def grid(self) -> Grid:
        return Grid.of(self.whole.field)

    def labels(self, field: Volume | None = None) -> Volume:
        """The structures inside a field: by default, the atlas's own."""
        return self.grid.volume(self.territories.values * ((field or self.whole.field).values < 0))

    def reshaped(self, hbar: float, scores: Sequence[float] = ()) -> Volume:
        """The field at about this hbar, moved by standard deviations along the first modes."""
        field = self.whole.field
        if hbar != self.settings.hbar:
            field = self.grid.volume(self.ladder.at(hbar))
            if self.settings.level == "volume":
                field = self.grid.volume(field.values - level_enclosing(field, self.whole.volume))
        return self.along_modes(field, scores)

    def along_modes(self, field: Volume, scores: Sequence[float]) -> Volume:
        """A field moved by standard deviations along the first modes."""
        values = field.values.ravel()
        for score, mode in zip(scores, self.modes.fields, strict=False):
            if score:
                values = values + np.float32(score) * mode
        return self.grid.volume(values)


def levelled(
    field: Volume, settings: MeanSettings, territories: Volume, alone: Sequence[MeanShape]
) -> Volume:
    """The field with a level of its own for each structure, so that each has about its volume.

    With one level for all, averaging would wear away the thin structures and pad the thick.
    """
    if settings.level != "volume" or len(alone) == 1:
        return field
    levels, most = np.zeros(len(alone) + 1, np.float32), _MOST_SHIFT * voxel_size(field)
    near = field.values < 2 * most
    values, numbers = field.values[near], territories.values[near]
    for number, shape in enumerate(alone, 1):
        if len(inside := values[numbers == number]) > 1:
            levels[number] = level_enclosing(Volume(inside, field.affine), shape.volume)
    shifted = field.values - blurred(levels.clip(-most, most)[territories.values])
    total = np.count_nonzero(field.values < 0) * field.voxel_volume
    return Volume(shifted - level_enclosing(Volume(shifted, field.affine), total), field.affine)


def field_of(
    distances: Floats,
    settings: MeanSettings,
    territories: Volume,
    alone: Sequence[MeanShape],
    progress: Progress = SILENT,
) -> Volume:
    """An atlas's field under other settings, from its subjects' signed distances."""
    shape, _ = mean_shape(settings.densities(distances, progress), Grid.of(territories), settings)
    return levelled(shape.field, settings, territories, alone)


def indices(subject: float, atlas: float, shared: float, counted: float = 0) -> dict[str, float]:
    """The paper's three indices, from two volumes and their overlap's. Similarity is Dice's.

    `counted` is the subject's volume on the overlap's grid, if that differs.
    """
    return {
        "volume_index": subject / atlas if atlas else np.nan,
        "similarity_index": 2 * shared / ((counted or subject) + atlas),
        "difference_index": 2 * abs(subject - atlas) / (subject + atlas),
    }
