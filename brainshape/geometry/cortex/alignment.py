"""A coarse alignment of two hemispheres in any pose, by ICP of their inflated shapes and sulci.

Iterative closest points (ICP) are first affine, from several starts, and then non-rigid.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from brainshape.arrays import Floats, Ints
from brainshape.geometry.cortex.coarse import CoarseMesh
from brainshape.geometry.procrustes import best_rotation
from brainshape.progress import SILENT, Progress

_NORMAL, _DEPTH = 7.0, 7.0  # mm of position that count as much as a unit of each
_POSE_SAMPLES, _WARP_SAMPLES = 600, 2500
_POSE_HEATS = ((3, 4), (10, 1))  # rounds of fitting, and the poses that go on
_HASTE = 1.5  # Nearest points fall short of the true ones.
_WARPS = ((0.8, 5), (0.5, 6), (0.3, 6), (0.2, 5))  # smoothness as a share of the size, and rounds


@dataclass(frozen=True, eq=False)
class Relief:
    """Points spread over an inflated hemisphere."""

    points: Floats  # (n, 3)
    normals: Floats  # (n, 3)
    depth: Floats  # (n,): sulcal depth

    def joint(self, rows: Ints | slice = slice(None)) -> Floats:
        """(n, 7): everything in mm, for nearest neighbours."""
        return np.c_[self.points[rows], _NORMAL * self.normals[rows], _DEPTH * self.depth[rows]]

    def some(self, count: int, seed: int = 0) -> Ints:
        """Up to `count` rows."""
        return np.random.default_rng(seed).permutation(len(self.points))[:count]


def align(
    coarse: CoarseMesh, subject: Relief, reference: Relief, progress: Progress = SILENT
) -> tuple[Relief, bool]:
    """`subject`, the relief of `coarse`, warped onto the reference; and whether that mirrors it."""
    affine = _pose(subject, reference)
    mirrored = bool(np.linalg.det(affine[:3]) < 0)
    subject, tree, seeds = _moved(subject, affine), KDTree(reference.joint()), itertools.count()
    for done, (smoothness, rounds) in enumerate(_WARPS):
        progress(done / len(_WARPS))
        spread = coarse.diffusion(smoothness * coarse.size)
        for seed in itertools.islice(seeds, rounds):
            rows, images = _matches(subject, reference, tree, _WARP_SAMPLES, seed)
            pulls = np.zeros((len(subject.points), 4))
            gaps = reference.points[images] - subject.points[rows]
            np.add.at(pulls, rows, np.c_[gaps, np.ones(len(rows))])
            pulls = spread.solve(pulls)
            step = _HASTE * pulls[:, :3] / np.maximum(pulls[:, 3:], 1e-12)
            warped = coarse.surface.with_points(subject.points + step)
            subject = Relief(
                warped.points, warped.vertex_normals * (-1 if mirrored else 1), subject.depth
            )
    return subject, mirrored


def _matches(
    subject: Relief, reference: Relief, tree: KDTree, count: int, seed: int = 0
) -> tuple[Ints, Ints]:
    """Rows of both that are nearest neighbours, sought from either side."""
    ours, theirs = subject.some(count, seed), reference.some(count, seed)
    back = KDTree(subject.joint(), balanced_tree=False).query(reference.joint(theirs), eps=0.3)[1]
    return np.r_[ours, back], np.r_[tree.query(subject.joint(ours), eps=0.3)[1], theirs]


def _pose(subject: Relief, reference: Relief) -> Floats:
    """(4, 3): the best affine ICP, from every way to lay the longest axes on each other."""
    subject, reference = (_few(relief) for relief in (subject, reference))
    tree = KDTree(reference.joint())
    ours, theirs = (np.linalg.eigh(np.cov(relief.points.T))[1] for relief in (subject, reference))
    poses = [
        np.r_[ours[:, order] * signs @ theirs.T, np.zeros((1, 3))]
        for order in ([0, 1, 2], [1, 0, 2])
        for signs in itertools.product((1, -1), repeat=3)
    ]

    def improved(affine: Floats, rounds: int) -> tuple[float, Floats]:
        for _ in range(rounds):
            rows, images = _matches(_moved(subject, affine), reference, tree, _POSE_SAMPLES // 2)
            design = np.c_[subject.points[rows], np.ones(len(rows))]
            affine = np.linalg.lstsq(design, reference.points[images])[0]
        gaps = _moved(subject, affine).joint(rows) - reference.joint(images)
        return float(np.mean(gaps**2)), affine

    for rounds, kept in _POSE_HEATS:
        ranked = sorted((improved(pose, rounds) for pose in poses), key=lambda entry: entry[0])
        poses = [affine for _, affine in ranked[:kept]]
    return poses[0]


def _few(relief: Relief) -> Relief:
    rows = relief.some(2 * _POSE_SAMPLES)
    return Relief(relief.points[rows], relief.normals[rows], relief.depth[rows])


def _moved(relief: Relief, affine: Floats) -> Relief:
    normals = relief.normals @ best_rotation(affine[:3])
    return Relief(relief.points @ affine[:3] + affine[3], normals, relief.depth)
