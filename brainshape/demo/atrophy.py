"""Simulated follow-up scans of a structure, with a known loss of volume."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from brainshape.arrays import Floats
from brainshape.geometry.surface import Surface
from brainshape.geometry.volume import Volume
from brainshape.io.surfaces import write_surface
from brainshape.io.tables import write_table

HALVES = ("posterior", "anterior")  # the labels 1 and 2
_TURN, _SHIFT = 0.1, 5.0  # standard deviations of a scan's pose, in radians and mm
_BLEND = 4.0  # mm over which one half's loss gives way to the other's


def later_scan(mask: Volume, jacobians: tuple[float, float], random: np.random.Generator) -> Volume:
    """The mask in `HALVES`, shrunk, in a new pose, and cut again into voxels of 1 mm.

    The Jacobian determinant goes from the first of `jacobians` at the back of the long axis to the
    second at the front. With (1, 1) this is a rescan.
    """
    inside = mask.to_ras(np.argwhere(mask.values))
    centre = inside.mean(axis=0)
    axis = np.linalg.eigh(np.cov(inside.T))[1][:, 2]
    axis *= np.sign(axis[1]) or 1
    turn = Rotation.from_rotvec(random.normal(0, _TURN, 3)).as_matrix()
    moved, shift = (inside - centre) @ turn.T, centre + random.normal(0, _SHIFT, 3)
    low = moved.min(axis=0) - 4 + random.random(3)
    shape = np.ceil(moved.max(axis=0) + 4 - low).astype(int)
    affine = np.eye(4)
    affine[:3, 3] = low + shift
    places = (np.indices(shape).reshape(3, -1).T + low) @ turn
    shortening = np.mean(jacobians) ** (1 / 3)
    along = places @ axis / shortening
    thinning = np.sqrt(planted_jacobian(along, jacobians) / shortening)
    across = (places - np.outer(places @ axis, axis)) / thinning[:, None]
    voxels = mask.to_voxels(centre + across + np.outer(along, axis))
    kept = ndimage.map_coordinates(mask.values.astype(np.float32), voxels.T, order=1) > 0.5
    return Volume((kept * (1 + (along > 0))).astype(np.uint8).reshape(shape), affine)


def planted_jacobian(along: Floats, jacobians: tuple[float, float]) -> Floats:
    """At these distances in mm in front of the structure's centre."""
    return np.interp(np.tanh(along / _BLEND), (-1, 1), jacobians)


def bean(bend: float = 0.0, count: int = 150) -> Surface:
    """A generated closed shape 40 mm long from back to front, its ends raised by `bend` mm."""
    along = np.linspace(-1, 1, count + 2)[1:-1]
    turn, ring = np.pi * (3 - 5**0.5) * np.arange(count), np.sqrt(1 - along**2)
    ball = np.c_[ring * np.cos(turn), along, ring * np.sin(turn)]
    faces = ConvexHull(ball).simplices
    faces = np.where(np.linalg.det(ball[faces])[:, None] < 0, faces[:, ::-1], faces)
    points = ball * np.c_[10 + 3 * along, np.full(count, 20), 7 + along]
    points += np.outer(along**2, (3, 0, bend))
    return Surface(points, faces, {"part": (along > 0).astype(np.int32)})


def shrinking_beans(folder: Path, rates: Mapping[str, float], people: int) -> Path:
    """Write that many `people` in each group, scanned twice, and return their table.

    Each loses volume evenly, at their group's Jacobian per year.
    """
    folder.mkdir(parents=True, exist_ok=True)
    random, rows = np.random.default_rng(0), []
    for group, rate in rates.items():
        for name in (f"{group}-{number + 1}" for number in range(people)):
            bend, stretch = random.uniform(0, 4), random.uniform(0.9, 1.1, 3)
            for visit, time in enumerate((0, round(random.uniform(1, 2), 1))):
                shape = bean(bend, int(random.integers(140, 160)))
                turn = Rotation.from_rotvec(random.normal(0, _TURN, 3))
                points = turn.apply(shape.points * stretch * rate ** (time / 3))
                file = f"{name}_{visit}.vtp"
                write_surface(
                    shape.with_points(points + random.normal(0, _SHIFT, 3)), folder / file
                )
                rows.append({"id": name, "time": time, "surface": file, "group": group})
    write_table(folder / "cohort.csv", rows)
    return folder / "cohort.csv"
