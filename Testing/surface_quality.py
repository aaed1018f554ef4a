"""Measures of a reconstructed surface that do not use the code that made it."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkDoubleArray
from vtkmodules.vtkFiltersCore import vtkImplicitPolyDataDistance

from brainshape.geometry.polydata import to_polydata


def is_sphere_like(surface):
    """One outward, closed, consistently wound piece of genus 0."""
    sides = {
        (a, b)
        for face in surface.faces.tolist()
        for a, b in zip(face, face[1:] + face[:1], strict=True)
    }
    paired = len(sides) == surface.faces.size and all((b, a) in sides for a, b in sides)
    return paired and surface.euler_number == 2 and not surface.pieces.any() and surface.volume > 0


def smallest_angles(surface):
    """(n_faces,) in degrees."""
    a, b, c = np.sort(surface.edge_lengths[surface.face_edges], axis=1).T
    return np.degrees(np.arccos((b**2 + c**2 - a**2) / (2 * b * c)))


def border_points(labels, mask):
    """The middle of each voxel side between the mask and its outside, in RAS."""
    voxels = np.argwhere(mask)
    low, high = voxels.min(axis=0), voxels.max(axis=0) + 1
    padded = np.pad(mask[tuple(map(slice, low, high))], 1)
    sides = [np.argwhere(np.diff(padded, axis=k)) + np.eye(3)[k] / 2 for k in range(3)]
    return labels.to_ras(np.concatenate(sides) + low - 1)


def signed_distances(surface, points):
    """From each point to the surface in mm, negative inside, by VTK."""
    distance, found = vtkImplicitPolyDataDistance(), vtkDoubleArray()
    distance.SetInput(to_polydata(surface))
    distance.FunctionValue(numpy_to_vtk(np.ascontiguousarray(points, float), deep=True), found)
    return vtk_to_numpy(found).copy()
