"""The first maps, found with no shared pose or side.

Guesses come from the signs and order of the first eigenfunctions, from the principal axes, and from
the features alone. The best by feature energy are refined on a few hundred vertices, by ICP in the
joint space of features, embedding and pose, and compete.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Floats, Ints
from brainshape.geometry.procrustes import best_rotation
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.progress import SILENT, Progress
from brainshape.rmos.nearest import nearest_rows
from brainshape.rmos.pose import NORMAL, POSITION
from brainshape.rmos.shape import SAMPLES, Shape

_SEARCHED_ORDER = 5
_REFINED_ORDER = 12
_KEPT_EMBEDDINGS, _KEPT_AXES = 25, 12  # the first is the paper's best tenth
_HEATS = ((3, 6), (10, 1))  # rounds of refinement, and the guesses that go on

Match = tuple[Ints, Ints]  # each source sample's target sample, and the other way round


@dataclass(frozen=True)
class _Samples:
    """Vertices of a shape. Every array has a row for each."""

    embedding: Floats
    features: Floats
    points: Floats  # with a last column of ones
    normals: Floats

    @classmethod
    def of(cls, shape: Shape, features: Floats, order: int, rows: Ints | slice) -> "_Samples":
        spectrum, points = shape.spectrum, shape.surface.points
        embedding = spectrum.functions[:, 1 : order + 1] / np.sqrt(spectrum.values[1 : order + 1])
        arrays = embedding, features, np.c_[points, np.ones(len(points))]
        return cls(*(a[rows].astype(np.float32) for a in (*arrays, shape.surface.vertex_normals)))


def first_maps(
    shapes: Sequence[Shape],
    features: Sequence[Floats],
    pose_weight: float,
    progress: Progress = SILENT,
) -> list[SurfaceMap]:
    """Maps in both directions between the unit-area surfaces."""
    order = min(_REFINED_ORDER, *(len(shape.spectrum.values) - 1 for shape in shapes))
    few = [
        _Samples.of(shape, values, order, shape.landmarks[:SAMPLES])
        for shape, values in zip(shapes, features, strict=True)
    ]
    guesses = [
        *_best_by_features(few, _by_embedding(few), _KEPT_EMBEDDINGS),
        *_best_by_features(few, _by_axes(few), _KEPT_AXES),
        _match(few[0].features, few[1].features),
    ]
    for rounds, kept in _HEATS:
        progress(0)
        refined = [_refined(few, guess, pose_weight, rounds) for guess in guesses]
        guesses = [match for _, match in sorted(refined, key=lambda entry: entry[0])[:kept]]
    whole = [_Samples.of(shapes[side], features[side], order, slice(None)) for side in (0, 1)]
    return [
        shapes[1 - side].nearest(*_joint(few, guesses[0], side, whole, pose_weight))
        for side in (0, 1)
    ]


def _match(source: Floats, target: Floats) -> Match:
    return nearest_rows(source, target), nearest_rows(target, source)


def _by_embedding(few: Sequence[_Samples]) -> Iterator[Match]:
    """Every choice of signs, with each eigenfunction at most one place from its own."""
    source, target = (samples.embedding[:, :_SEARCHED_ORDER] for samples in few)
    count = source.shape[1]
    for places in itertools.permutations(range(count)):
        if all(abs(place - index) <= 1 for index, place in enumerate(places)):
            yield from _every_sign(source[:, places], target)


def _by_axes(few: Sequence[_Samples]) -> Iterator[Match]:
    """Every way to lay one shape's principal axes on the other's."""
    centred = (samples.points[:, :3] - samples.points[:, :3].mean(axis=0) for samples in few)
    source, target = (points @ np.linalg.eigh(points.T @ points)[1] for points in centred)
    for places in itertools.permutations(range(3)):
        yield from _every_sign(source[:, places], target)


def _every_sign(source: Floats, target: Floats) -> Iterator[Match]:
    for signs in itertools.product((1, -1), repeat=source.shape[1]):
        yield _match(source * np.array(signs, np.float32), target)


def _best_by_features(few: Sequence[_Samples], guesses: Iterator[Match], kept: int) -> list[Match]:
    def energy(match: Match) -> float:
        return sum(_misfit(few[i].features, few[1 - i].features[match[i]]) for i in (0, 1))

    return sorted(guesses, key=energy)[:kept]


def _misfit(values: Floats, images: Floats) -> float:
    return float(np.sum((values - images) ** 2) / len(values))


def _refined(
    few: Sequence[_Samples], match: Match, pose_weight: float, rounds: int
) -> tuple[float, Match]:
    """Alternate fitting and matching. Returns the remaining misfit too."""
    for _ in range(rounds):
        spaces = [_joint(few, match, side, few, pose_weight) for side in (0, 1)]
        match = nearest_rows(*spaces[0]), nearest_rows(*spaces[1])
    return sum(_misfit(spaces[i][0], spaces[i][1][match[i]]) for i in (0, 1)), match


def _joint(
    few: Sequence[_Samples], match: Match, side: int, wanted: Sequence[_Samples], pose_weight: float
) -> tuple[Floats, Floats]:
    """`wanted[side]` and the other in one space, with the transforms that fit `match` on `few`."""
    rows = np.concatenate([np.arange(len(match[side])), match[1 - side]])
    images = np.concatenate([match[side], np.arange(len(match[1 - side]))])
    moving, other = few[side], few[1 - side]
    rotation = best_rotation(moving.embedding[rows].T @ other.embedding[images])
    points = moving.points[rows]
    affine = np.linalg.solve(
        points.T @ points + 1e-4 * np.eye(4, dtype=np.float32), points.T @ other.points[images, :3]
    )
    turn = best_rotation(moving.normals[rows].T @ other.normals[images] * 1e-3 + affine[:3])
    position, normal = pose_weight**0.5 * POSITION / 2, pose_weight**0.5 * NORMAL / 2
    moving, other = wanted[side], wanted[1 - side]
    moved = (
        moving.embedding @ rotation,
        position * moving.points @ affine,
        normal * moving.normals @ turn,
    )
    fixed = other.embedding, position * other.points[:, :3], normal * other.normals
    return np.hstack([moving.features, *moved]), np.hstack([other.features, *fixed])
