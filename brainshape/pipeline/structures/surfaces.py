"""Getting a structure's surface from a file that holds either labels or a mesh."""

from pathlib import Path

from brainshape.geometry.surface import Surface
from brainshape.io.reading import AnyPath
from brainshape.io.staging import single_output
from brainshape.io.surfaces import read_surface, write_surface
from brainshape.io.volumes import VOLUME_SUFFIXES, read_labels
from brainshape.jobs.executor import one_blas_thread
from brainshape.notes import Notes
from brainshape.pipeline.structures.reconstruction import SurfaceSettings, reconstruct_surface
from brainshape.progress import SILENT, Progress


def load_shape(
    path: Path, settings: SurfaceSettings, notes: Notes, progress: Progress = SILENT
) -> Surface:
    """A mesh as it is, or the surface of a label volume's or FreeSurfer subject's structure."""
    if path.is_dir() or path.name.lower().endswith(VOLUME_SUFFIXES):
        return _reconstructed(path, settings, notes, progress)
    return read_surface(path, notes)


def write_structure(
    labels: AnyPath, output: AnyPath, settings: SurfaceSettings, notes: Notes, progress: Progress
) -> None:
    """Reconstruct a structure of a label volume into one file."""
    with single_output(Path(output), [labels, settings.label_table]) as draft, one_blas_thread():
        write_surface(_reconstructed(labels, settings, notes, progress), draft)


def _reconstructed(
    path: AnyPath, settings: SurfaceSettings, notes: Notes, progress: Progress
) -> Surface:
    labels = read_labels(path, settings.label_table or None, notes)
    return reconstruct_surface(labels, settings, notes, progress)
