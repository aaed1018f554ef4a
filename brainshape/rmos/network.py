"""The distributed atlas: how unlike patches are, and the tree that joins the similar ones."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from brainshape.arrays import Floats, Ints
from brainshape.geometry.laplacian import EdgeMetric
from brainshape.geometry.procrustes import best_rotation
from brainshape.geometry.spectrum import eigenpairs
from brainshape.geometry.surface import Surface
from brainshape.rmos.nearest import nearest_rows

ROOT = -1  # the parent of the root

_ORDER, _INITIAL_ORDER = 20, 6
_ROUNDS = 4
_ALPHAS = 0.2 * 0.8 ** np.arange(11)  # the paper's, then those tried while the tree stays flat
_LARGEST_EXPONENT = 600.0


@dataclass(frozen=True, eq=False)
class Signature:
    """A patch at evenly spread points that roughly correspond in all patches."""

    embedding: Floats  # (n_points, order)
    features: Floats  # (n_points, n_features), in the embedding's units

    @classmethod
    def of(cls, patch: Surface, features: Floats, points: Ints) -> "Signature":
        """From (n_vertices, n_features) features, at the vertices `points`."""
        spectrum = eigenpairs(EdgeMetric.of(patch), _ORDER + 1)
        embedding = spectrum.functions[:, 1:] / np.sqrt(spectrum.values[1:])
        return cls(embedding[points].astype(np.float32), features[points].astype(np.float32))


def data_term(one: Signature, other: Signature, initial: bool = False) -> float:
    """The feature energy of quick maps between two patches, with their metrics unchanged.

    They are beta-maps, or if `initial` the nearest points in six eigenfunctions alone. The rough
    correspondence settles the eigenfunctions' signs and order.
    """
    ours, theirs = (
        signature.embedding[:, : _INITIAL_ORDER if initial else None] for signature in (one, other)
    )
    guides = [signature.features[:, : 0 if initial else None] for signature in (one, other)]
    there: Ints = np.arange(len(ours))
    back = there
    for _ in range(1 if initial else _ROUNDS):
        turned = ours @ best_rotation(ours.T @ theirs[there] + ours[back].T @ theirs)
        source, target = np.c_[turned, guides[0]], np.c_[theirs, guides[1]]
        there, back = nearest_rows(source, target), nearest_rows(target, source)
    gaps = np.r_[one.features - other.features[there], other.features - one.features[back]]
    return float(np.sum(gaps**2) / len(ours))


def dissimilarities(terms: Floats, alpha: float) -> Floats:
    """(n, n): ``exp(E / (alpha sigma))``, where sigma is the mean data term; 0 on the diagonal."""
    sigma = max(terms.sum() / max(terms.size - len(terms), 1), 1e-300)
    return np.exp(np.minimum(terms / (alpha * sigma), _LARGEST_EXPONENT)) * (1 - np.eye(len(terms)))


@dataclass(frozen=True, eq=False)
class Tree:
    """Each node's parent, and the alpha that gave it."""

    parents: Ints
    alpha: float

    @classmethod
    def of(cls, terms: Floats, alpha: float = 0.0, barred: Collection[int] = ()) -> "Tree":
        """Shortest paths from the node that is least unlike all the others, and not `barred`.

        With alpha 0 it is the paper's 0.2, lowered until the height is above 1 if it can be.
        """
        if not alpha:
            trees = [cls.of(terms, float(candidate), barred) for candidate in _ALPHAS]
            return next((tree for tree in trees if tree.height > 1), trees[0])
        lengths = dissimilarities(terms, alpha)
        totals = lengths.sum(axis=1)
        root = min(range(len(terms)), key=lambda node: (node in barred, totals[node]))
        parents = dijkstra(lengths, indices=root, return_predecessors=True)[1]
        return cls(np.maximum(parents, ROOT), alpha)

    @property
    def root(self) -> int:
        """The node with no parent."""
        return int(self.parents.argmin())

    def path(self, node: int) -> list[int]:
        """The nodes from this one to the root."""
        nodes = [node]
        while self.parents[nodes[-1]] != ROOT:
            nodes.append(int(self.parents[nodes[-1]]))
        return nodes

    @property
    def height(self) -> int:
        """The most edges on a path."""
        return max(len(self.path(node)) for node in range(len(self.parents))) - 1

    def layout(self) -> Floats:
        """(n_nodes, 2) for a drawing: leaves at whole x, parents over them, and y the depth."""
        paths = [self.path(node)[::-1] for node in range(len(self.parents))]
        leaves = sorted(path for node, path in enumerate(paths) if node not in self.parents)
        totals, counts = np.zeros(len(paths)), np.zeros(len(paths))
        for place, path in enumerate(leaves):
            totals[path] += place
            counts[path] += 1
        return np.c_[totals / counts, [len(path) - 1 for path in paths]]

    def tour(self, node: int | None = None) -> list[int]:
        """A walk from the root along every edge and back, which one line can draw."""
        node = self.root if node is None else node
        children = np.flatnonzero(self.parents == node).tolist()
        return [node, *(stop for child in children for stop in (*self.tour(child), node))]
