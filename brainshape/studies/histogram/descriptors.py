"""From a hemisphere's files to its cortical sheet: the mid-surface with three descriptors."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.errors import InputError
from brainshape.geometry.cortex.curvatures import curvedness, principal_curvatures, shape_index
from brainshape.geometry.cortex.ribbon import Ribbon
from brainshape.geometry.cortex.thickness import laplace_thickness, linked_thickness
from brainshape.geometry.submeshes import joined
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.geometry.validation import validated
from brainshape.io.limits import check_voxels
from brainshape.io.overlays import read_overlay
from brainshape.io.reading import AnyPath
from brainshape.io.sides import side_of
from brainshape.io.staging import single_output
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.io.volumes import read_volume, whole_labels
from brainshape.notes import Notes
from brainshape.pipeline.cortex import Files, folder_files, has_mesh
from brainshape.pipeline.measures import THICKNESS
from brainshape.pipeline.medial_wall import read_cortex, without_wall
from brainshape.progress import SILENT, Progress
from brainshape.studies.histogram.settings import SheetSettings

_GRID = 1.0  # mm between the nodes for Laplace's equation; half as much changes the mean by 1%
_FREESURFER_WHITE = (2, 41, 77, 251, 252, 253, 254, 255)


@dataclass(frozen=True, eq=False)
class Sheet:
    """A hemisphere's mid-surface. Its `DESCRIPTORS` are NaN off the cortex."""

    surface: Surface  # with the file's vertices; faulty triangles are repaired
    stored: Surface  # with the file's triangles
    source: str  # where the surface and the thickness came from


def described(
    mid: Surface, thickness: Floats, cortex: Mask, scale: float, progress: Progress = SILENT
) -> Surface:
    """The mid-surface with its three descriptors as its arrays, NaN outside `cortex`."""
    curvatures = principal_curvatures(mid, scale, progress)
    arrays = {
        "shape_index": shape_index(curvatures),
        "curvedness": curvedness(curvatures),
        "thickness": thickness,
    }
    masked = {
        name: np.where(cortex, values, np.nan).astype(np.float32) for name, values in arrays.items()
    }
    return Surface(mid.points, mid.faces, masked)


def read_sheet(
    files: Files,
    settings: SheetSettings,
    notes: Notes,
    progress: Progress = SILENT,
    *,
    needs_thickness: bool = True,
) -> Sheet:
    """Unless it `needs_thickness`, a sheet that has none gets 0."""
    progress(0, "Reading surfaces")
    paired = "white" in files and "pial" in files
    first = "white" if paired else next(filter(files.__contains__, ("surface", "white", "pial")))
    stored, name = read_mesh(files[first], notes), str(files[first])
    mid = _sound(stored, name, notes)
    pair = (
        (mid, _sound(read_mesh(files["pial"], notes), str(files["pial"]), notes))
        if paired
        else None
    )
    if pair:
        mid = mid.with_points((mid.points + _matched(*pair, files["pial"], notes)) / 2)
    progress(0.2, "Measuring thickness")
    given = _given_thickness(files, stored, name, notes) if settings.thickness == "auto" else None
    if not pair and first != "surface":
        if given is None:
            raise InputError(
                f"{name}: the mid-surface cannot be found from this surface alone. Give both the "
                "white and the pial one, or the thickness."
            )
        notes.repair(f"{name}: the mid-surface was put half the thickness along its normals.")
        travel = np.nan_to_num(given) * (0.5 if first == "white" else -0.5)
        mid = mid.with_points(mid.points + travel[:, None] * mid.vertex_normals)
    cortex = read_cortex(files.get("cortex"), len(mid.points), notes)
    thickness, source = given, "given"
    if thickness is None and (needs_thickness or pair):
        part = progress.part(0.2, 0.7)
        thickness, source = _measured_thickness(files, mid, pair, settings, name, notes, part)
    if thickness is None:
        thickness, source = np.zeros(len(mid.points)), "none"
    else:
        cortex = np.isfinite(without_wall(thickness, THICKNESS, cortex))
        _check_thickness(thickness, cortex, name, notes)
    progress(0.7, "Measuring curvature")
    surface = described(mid, thickness, cortex, settings.curvature_scale, progress.part(0.7, 1))
    return Sheet(surface, stored, f"{'white and pial' if pair else first}; thickness: {source}")


def cortical_sheet(
    subject: AnyPath,
    settings: SheetSettings | None = None,
    notes: Notes | None = None,
    progress: Progress = SILENT,
) -> Surface:
    """The mid-surface of a FreeSurfer subject or a folder of GIFTI files, the left side first.

    Its arrays `shape_index`, `curvedness` (1/mm) and `thickness` (mm) are NaN on the medial wall.
    """
    settings, notes = settings or SheetSettings(), notes or Notes()
    sides = ("lh", "rh") if settings.hemi in ("auto", "both") else (settings.hemi,)
    files = {hemi: folder_files(Path(subject), hemi, notes) for hemi in sides}
    lacking = [hemi for hemi, of_side in files.items() if not has_mesh(of_side)]
    if lacking and (settings.hemi != "auto" or len(lacking) == len(sides)):
        raise InputError(
            f"{subject}: there is no {lacking[0]}.white, {lacking[0]}.pial or "
            f"{lacking[0]}.midthickness. Check the folder and the hemisphere."
        )
    present = [of_side for of_side in files.values() if has_mesh(of_side)]
    parts = [progress.part(n / len(present), (n + 1) / len(present)) for n in range(len(present))]
    sheets = zip(present, parts, strict=True)
    return joined([read_sheet(of_side, settings, notes, part).surface for of_side, part in sheets])


def write_sheet(
    subject: AnyPath, output: Path, settings: SheetSettings, notes: Notes, progress: Progress
) -> None:
    """Write `cortical_sheet` to a file."""
    inputs = [file for hemi in ("lh", "rh") for file in folder_files(Path(subject), hemi).values()]
    with single_output(output, inputs) as draft:
        write_surface(cortical_sheet(subject, settings, notes, progress), draft)


def _sound(mesh: Surface, name: str, notes: Notes) -> Surface:
    """Checked and wound outward. Its vertices must stay, as overlays and maps count on them."""
    repairs = Notes()
    surface = validated(Surface(mesh.points, mesh.faces), name, repairs, one_piece=False)
    if len(surface.points) == len(mesh.points):
        notes.extend(repairs)
        return surface
    # White and pial surfaces are often collapsed onto each other, or a point, at the medial wall.
    inward = mesh.is_closed and mesh.volume < 0
    return Surface(mesh.points, mesh.faces[:, :: -1 if inward else 1])


def _matched(white: Surface, pial: Surface, file: Path, notes: Notes) -> Floats:
    """(n_vertices, 3): the place on the pial surface that lies over each white vertex."""
    if len(white.points) == len(pial.points):
        gaps = np.linalg.norm(white.points - pial.points, axis=1)
        if np.median(gaps) < THICKNESS.usual[1]:
            return pial.points
    notes.repair(f"{file}: its vertices are not the white surface's; the nearest points were used.")
    return SurfaceMap.nearest(white.points, pial).points


def _given_thickness(files: Files, mesh: Surface, name: str, notes: Notes) -> Floats | None:
    file = files.get("thickness")
    if not file:
        if "thickness" not in mesh.arrays and "attributes" in mesh.arrays:
            notes.repair(f"{name}: its attributes were taken to be the thickness.")
        values = mesh.arrays.get("thickness", mesh.arrays.get("attributes"))
    elif file.suffix.lower() == ".dfs":
        values = read_mesh(file).arrays.get("attributes", np.zeros(0))
    else:
        held = read_mesh(file).arrays if file.suffix.lower() in (".vtp", ".vtk") else {}
        array = "thickness" if "thickness" in held else ""
        values = read_overlay(file, len(mesh.points), notes, array=array, side=side_of(name))
    if values is not None and values.shape != (len(mesh.points),):
        raise InputError(
            f"{file or name}: it has {values.size:,} values of thickness for "
            f"{len(mesh.points):,} vertices. Give one for each."
        )
    return None if values is None else np.asarray(values, float)


def _measured_thickness(
    files: Files,
    mid: Surface,
    pair: tuple[Surface, Surface] | None,
    settings: SheetSettings,
    name: str,
    notes: Notes,
    progress: Progress,
) -> tuple[Floats, str]:
    way = settings.thickness
    if way == "auto":
        way = "tissue" if not pair else "laplace" if mid.is_closed else "distance"
    if way == "tissue" and "tissue" in files:
        ribbon = _tissue_ribbon(files["tissue"], settings, notes)
        thickness = laplace_thickness(ribbon, mid.points, progress)
        if np.isnan(thickness).mean() > 0.4:
            raise InputError(
                f"{files['tissue']}: most of the surface {name} lies outside its grey matter. "
                "Give a segmentation in the same space."
            )
        return thickness, way
    if way == "tissue" or not pair:
        raise InputError(
            f"{name}: there is no thickness for this surface, nor what it takes to measure it. "
            "Give a file of thickness, the white and pial surfaces, or a tissue segmentation."
        )
    if way == "distance":
        return 2 * linked_thickness(pair[0].points, mid.points), way
    if not all(boundary.is_closed for boundary in pair):
        raise InputError(
            f"{name}: Laplace's equation needs closed surfaces, and this has a border. "
            "Give the thickness, or measure it as a distance."
        )
    extent = np.ptp(np.r_[pair[0].points, pair[1].points], axis=0)
    check_voxels(files["pial"], (extent / _GRID).astype(int).tolist(), 16)
    if not (between := Ribbon.between(*pair, _GRID)):
        raise InputError(
            f"{files['pial']}: nothing lies between this and the white surface. Check that they "
            "are in millimetres, and not swapped."
        )
    return laplace_thickness(between, mid.points, progress), way


def _tissue_ribbon(file: Path, settings: SheetSettings, notes: Notes) -> Ribbon:
    volume = read_volume(file, notes)
    labels = whole_labels(volume.values, str(file), notes)
    given = (settings.grey_labels, settings.white_labels)
    if any(given):
        if not all(
            label_values and all(map(str.isdecimal, label_values)) for label_values in given
        ):
            raise InputError("Give both grey_labels and white_labels as whole numbers, or neither.")
        grey, white = (
            np.isin(labels, [int(value) for value in label_values]) for label_values in given
        )
    elif labels.max() == 3:
        notes.repair(f"{file}: 2 was taken to be grey matter, and 3 white.")
        grey, white = labels == 2, labels == 3
    else:
        grey = np.isin(labels, (3, 42)) | ((labels >= 1000) & (labels < 3000)) | (labels > 11000)
        white = np.isin(labels, _FREESURFER_WHITE) | ((labels >= 3000) & (labels < 5003))
    if labels.ndim != 3 or not grey.any() or not white.any():
        raise InputError(
            f"{file}: its grey and white matter were not found. Give a 3D segmentation, and their "
            "values as grey_labels and white_labels."
        )
    return Ribbon.from_masks(grey, white, volume.affine)


def _check_thickness(thickness: Floats, cortex: Mask, name: str, notes: Notes) -> None:
    if np.mean(cortex & (thickness > THICKNESS.least)) < 0.05 or np.mean(thickness < 0) > 0.1:
        raise InputError(
            f"{name}: its thickness is missing, zero or negative at too many vertices. "
            "Check that the file holds thickness in millimetres."
        )
    if not THICKNESS.is_usual(thickness[cortex]):
        median = np.median(thickness[cortex])
        notes.warn(f"{name}: its median thickness is {median:.3g} mm, unlike any human cortex.")
