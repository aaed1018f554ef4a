"""A field's border as a mesh, quickly enough to follow a slider."""

import numpy as np
from scipy.spatial import KDTree

from brainshape.arrays import Floats
from brainshape.complexes.distances import smooth_field
from brainshape.complexes.grids import Grid, free_axes, padded, sampled
from brainshape.geometry.occupancy import cropped
from brainshape.geometry.surface import Surface
from brainshape.geometry.volume import Volume


def border(field: Volume) -> Surface:
    """The closed surface round the negative values. A 2D shape gives a slab one voxel thick."""
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D, vtkWindowedSincPolyDataFilter

    if not (field.values < 0).any():
        return Surface(np.empty((0, 3)), np.empty((0, 3), int))
    values = np.abs(np.pad(field.values, 1, "edge"))
    values[1:-1, 1:-1, 1:-1] = field.values
    values[values == 0] = 1e-6
    image = vtkImageData(dimensions=values.shape[::-1])
    image.GetPointData().SetScalars(numpy_to_vtk(values.ravel()))
    contour = vtkFlyingEdges3D(compute_normals=False, compute_scalars=False)
    contour.SetInputData(image)
    contour.SetValue(0, 0.0)
    contour.Update()
    mesh = contour.GetOutput()
    if len(free_axes(field.values.shape)) == 3:
        smooth = vtkWindowedSincPolyDataFilter(
            number_of_iterations=15, pass_band=0.15, normalize_coordinates=True
        )
        smooth.SetInputData(mesh)
        smooth.Update()
        mesh = smooth.GetOutput()
    points = field.to_ras(vtk_to_numpy(mesh.GetPoints().GetData())[:, ::-1] - 1.0)
    faces = vtk_to_numpy(mesh.GetPolys().GetConnectivityArray()).reshape(-1, 3).copy()
    surface = Surface(points, faces)
    return surface if surface.volume > 0 else Surface(points, faces[:, ::-1])


def labelled_border(field: Volume, structures: Volume) -> Surface:
    """The border, with the array `structure` from a volume that has one for every voxel."""
    surface = border(field)
    return surface.with_arrays({"structure": sampled(structures, surface.points).astype(np.int32)})


def mask_border(mask: Volume) -> Surface:
    """A smooth surface round a mask."""
    if not mask.values.any():
        return border(mask)
    return border(smooth_field(padded(cropped(mask), 3, free_axes(mask.values.shape))))


def outline_points(surface: Surface, grid: Grid) -> Floats:
    """(n_vertices, 3): the vertices, or for a 2D shape's slab the nearest points of its outline."""
    if 1 not in grid.shape:
        return surface.points
    axis = grid.shape.index(1)
    outline = surface.points[np.abs(surface.points[:, axis] - grid.affine[axis, 3]) < 0.25]
    return outline[KDTree(outline).query(surface.points)[1]]
