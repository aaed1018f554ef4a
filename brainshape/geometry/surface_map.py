"""Where points land on a surface, whichever method put them there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from brainshape.arrays import Floats, Ints, Values
from brainshape.geometry.surface import Surface


@dataclass(frozen=True, eq=False)
class SurfaceMap:
    """Where each source vertex, or any other list of points, lands on `target`.

    Example:
        >>> ball = brainshape.read_surface("ball.vtp")  # of radius 10 mm
        >>> onto = brainshape.SurfaceMap.nearest(np.array([[0.0, 0.0, 30.0]]), ball)
        >>> onto.pull_back(ball.points[:, 2]).round().tolist()
        [10.0]
    """

    target: Surface
    faces: Ints  # (n_source,)
    barycentric: Floats  # (n_source, 3); rows sum to 1

    @classmethod
    def identity(cls, surface: Surface) -> "SurfaceMap":
        """Each vertex to itself."""
        first = np.unique(surface.faces, return_index=True)[1]
        return cls(surface, first // 3, np.eye(3)[first % 3])

    @classmethod
    def nearest(cls, points: Floats, target: Surface) -> "SurfaceMap":
        """Each of (n, 3) points in RAS mm to the closest point of `target`."""
        from vtkmodules.vtkCommonCore import reference
        from vtkmodules.vtkCommonDataModel import vtkGenericCell, vtkStaticCellLocator

        from brainshape.geometry.polydata import to_polydata

        locator = vtkStaticCellLocator()
        locator.SetDataSet(to_polydata(Surface(target.points, target.faces)))
        locator.BuildLocator()
        foot, cell, face, unused = [0.0] * 3, vtkGenericCell(), reference(0), reference(0)
        faces, squared = np.empty(len(points), np.int64), reference(0.0)
        for index, point in enumerate(np.asarray(points, float).tolist()):
            locator.FindClosestPoint(point, foot, cell, face, unused, squared)
            faces[index] = int(face)
        corners = target.points[target.faces[faces]]
        sides, offset = corners[:, 1:] - corners[:, :1], points - corners[:, 0]
        gram = np.einsum("nid,njd->ijn", sides, sides)
        u, v, _ = closest_in_triangle(
            gram[0, 0], gram[0, 1], gram[1, 1], *np.einsum("nid,nd->in", sides, offset)
        )
        return cls(target, faces, np.c_[1 - u - v, u, v])

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """(n_source, n_target): interpolates the target's vertex values at the images."""
        count = len(self.faces)
        corners, starts = self.target.faces[self.faces].ravel(), np.arange(0, 3 * count + 1, 3)
        matrix = sparse.csr_array(
            (self.barycentric.flatten(), corners, starts), shape=(count, len(self.target.points))
        )
        matrix.eliminate_zeros()  # A NaN at a corner with no weight must not spread.
        return matrix

    @cached_property
    def points(self) -> Floats:
        """(n_source, 3): the images in the target's frame, in RAS mm."""
        return self.matrix @ self.target.points

    def pull_back(self, values: Values) -> Values:
        """The target's (n_target, ...) values at each source vertex.

        Floats are interpolated. Anything else is a label: the one with most weight wins.
        """
        values = np.asarray(values)
        if values.dtype.kind == "f":
            flat = self.matrix @ values.reshape(len(values), -1)
            return flat.reshape(len(self.faces), *values.shape[1:])
        corners = values[self.target.faces[self.faces]]
        same = (corners[:, :, None] == corners[:, None]).reshape(len(corners), 3, 3, -1).all(axis=3)
        votes = np.einsum("nij,nj->ni", same, self.barycentric)
        return corners[np.arange(len(corners)), votes.argmax(axis=1)]

    def then(self, onward: "SurfaceMap") -> "SurfaceMap":
        """This map followed by `onward`, a map of this target's vertices to a third surface."""
        return SurfaceMap.nearest(self.pull_back(onward.points), onward.target)


def closest_in_triangle(
    aa: Floats, ab: Floats, bb: Floats, pa: Floats, pb: Floats
) -> tuple[Floats, Floats, Floats]:
    """The point ``u a + v b`` of the triangle (0, a, b) closest to p, in any dimension.

    Takes the dot products of a, b and p. Returns u, v, and the squared distance less ``p.p``.
    """
    tiny = 1e-30
    determinant = np.maximum(aa * bb - ab * ab, tiny)
    u, v = (bb * pa - ab * pb) / determinant, (aa * pb - ab * pa) / determinant
    inside = (u >= 0) & (v >= 0) & (u + v <= 1) & (determinant > tiny)
    best = np.where(inside, -(u * pa + v * pb), np.inf)
    on_a = np.clip(pa / np.maximum(aa, tiny), 0, 1)
    on_b = np.clip(pb / np.maximum(bb, tiny), 0, 1)
    across = np.clip((pb - pa + aa - ab) / np.maximum(aa - 2 * ab + bb, tiny), 0, 1)
    zero = np.zeros_like(u)
    for s, t in ((on_a, zero), (zero, on_b), (1 - across, across)):
        distance = s * (s * aa + 2 * (t * ab - pa)) + t * (t * bb - 2 * pb)
        closer = (distance < best) & ~inside
        u, v, best = (
            np.where(closer, s, u),
            np.where(closer, t, v),
            np.where(closer, distance, best),
        )
    return u, v, best


def interpolated(weights: sparse.csr_array | None, values: Floats) -> Floats:
    """Values through a map's `matrix`, from the corners that have one if they weigh at least half.

    With no matrix, the values stay as they are.
    """
    if weights is None:
        return values
    known = np.isfinite(values)
    cover = weights @ known.astype(float)
    return (weights @ np.where(known, values, 0)) / np.where(cover >= 0.5, cover, np.nan)
