"""What is measured at each vertex of a cohort's corresponded surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.map_quality import log_jacobian
from brainshape.geometry.procrustes import aligned as rigidly_aligned
from brainshape.geometry.procrustes import aligned_along_normals, mean_shape
from brainshape.geometry.surface import Surface

ALIGNMENTS = ("medial", "procrustes")


@dataclass(frozen=True, eq=False)
class Morphometry:
    """A mean shape, and how corresponded surfaces depart from it."""

    mean: Surface
    aligned: Floats  # (n_subjects, n_vertices, 3), in the mean's frame
    thickness: Floats | None  # (n_subjects, n_vertices) in mm, at the size of `aligned`

    @classmethod
    def of(
        cls,
        shapes: Sequence[Floats],
        frame: Surface,
        thickness: Sequence[Floats] | None = None,
        *,
        alignment: str = "medial",
        remove_size: bool = False,
        mirrored: Sequence[bool] = (),
    ) -> "Morphometry":
        """From each subject's (n_vertices, 3) images of the vertices of `frame`, in any pose.

        `thickness` is `sizes.thickness` of each subject's mesh at those images; open surfaces have
        none. The mean is posed as `frame`. The medial alignment fits what lies midway through the
        structure, along the normals only: neither a thinning nor the map's sliding moves that.
        """
        points, aligned = mean_shape(
            shapes, frame.points, frame.vertex_areas, scale=remove_size, mirrored=mirrored
        )
        radii = None if thickness is None else np.array(thickness)
        if radii is not None and remove_size:
            zooms = np.sqrt(aligned.var(axis=1).sum(axis=1) / np.var(shapes, axis=1).sum(axis=1))
            radii *= zooms[:, None]
        if alignment == "medial":
            mean = Surface(points, frame.faces)
            excess = np.zeros(aligned.shape[:2]) if radii is None else radii - radii.mean(axis=0)
            for shape, heights in zip(aligned, excess, strict=True):
                shape[:] = aligned_along_normals(shape, mean, heights)
            points = aligned.mean(axis=0)
        return cls(Surface(points, frame.faces), aligned, radii)

    @classmethod
    def against(
        cls, mean: Surface, usual: Floats, shapes: Floats, thickness: Floats, remove_size: bool
    ) -> "Morphometry":
        """As `of`, from a given mean of (n_vertices,) `usual` thickness. Nobody affects another."""
        weights, centre = mean.vertex_areas, mean.centre
        moved = np.array([rigidly_aligned(shape, mean.points, weights) for shape in shapes])
        if remove_size:
            squares = np.sum((np.array([mean.points, *moved]) - centre) ** 2, axis=2) @ weights
            zooms = np.sqrt(squares[0] / squares[1:])[:, None]
            moved, thickness = centre + (moved - centre) * zooms[..., None], thickness * zooms
        for shape, heights in zip(moved, thickness - usual, strict=True):
            shape[:] = aligned_along_normals(shape, mean, heights)
        return cls(mean, moved, thickness)

    def measures(self, subject: int) -> dict[str, Floats]:
        """`log_jacobian`; and in mm `displacement`, its whole vector, and any `thickness`."""
        offsets = self.aligned[subject] - self.mean.points
        return {
            "log_jacobian": log_jacobian(self.mean, self.aligned[subject]),
            "displacement": np.sum(offsets * self.mean.vertex_normals, axis=1),
            "displacement_vector_ras": offsets,
            **({} if self.thickness is None else {"thickness": self.thickness[subject]}),
        }
