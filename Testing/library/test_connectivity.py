import nibabel
import numpy as np
import pytest
from shapes import sphere
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData
from vtkmodules.vtkIOLegacy import vtkPolyDataWriter

from brainshape import InputError, Notes, StriatumSettings, map_cohort, write_surface
from brainshape.geometry.volume import Volume
from brainshape.io.streamlines import read_streamline_ends, write_streamlines
from brainshape.io.tables import write_table
from brainshape.io.volumes import write_volume
from brainshape.pipeline.cohort import read_cohort
from brainshape.studies.striatum.connectivity import subject_connectivity

BALL = sphere(300, radius=10)
AFFINE = np.array([[-2.0, 0, 0, 40], [0, 0, 2, -40], [0, -2, 0, 40], [0, 0, 0, 1]])  # LIA
GRID = Volume(np.zeros((41, 41, 41)), AFFINE).to_ras(np.moveaxis(np.indices((41, 41, 41)), 0, -1))
SETTINGS = StriatumSettings(regions="front=1,back=2", order=9, iterations=2)


def lines(front=(0, 1, 0)):
    """Two from near each vertex of the ball: to the front region if it faces `front`."""
    starts = np.r_[0.9 * BALL.points, 1.1 * BALL.points]
    ends = np.where(starts @ front > 0, 1, -1)[:, None] * [0, 30.0, 0]  # a little short of cortex
    both = np.linspace(starts, ends, 3, axis=1)
    both[::2] = both[::2, ::-1]
    return both


def row_of(folder, **cells):
    write_volume(
        Volume((GRID[..., 1] >= 32) + 2 * (GRID[..., 1] <= -32), AFFINE), folder / "cortex.nii"
    )
    write_table(folder / "cohort.csv", [{"id": "a", "parcellation": "cortex.nii", **cells}])
    return read_cohort(folder / "cohort.csv").rows[0]


def write_lines(streamlines, path):
    if path.suffix == ".tck":
        write_streamlines(streamlines, path)
    elif path.suffix == ".trk":
        header = {
            "voxel_to_rasmm": AFFINE,
            "voxel_sizes": (2, 2, 2),
            "voxel_order": "LIA",
            "dimensions": (41,) * 3,
        }
        tractogram = nibabel.streamlines.Tractogram(streamlines, affine_to_rasmm=np.eye(4))
        nibabel.streamlines.save(tractogram, str(path), header=header)
    else:
        points, cells, data, writer = (
            vtkPoints(),
            vtkCellArray(),
            vtkPolyData(),
            vtkPolyDataWriter(),
        )
        points.SetData(numpy_to_vtk(streamlines.reshape(-1, 3), deep=True))
        for start in range(0, 3 * len(streamlines), 3):
            pieces = [[0, 1], [1, 2]] if path.stem == "segments" else [[0, 1, 2]]
            for piece in pieces:
                cells.InsertNextCell(len(piece), [start + step for step in piece])
        data.SetPoints(points)
        data.SetLines(cells)
        writer.SetInputData(data)
        writer.SetFileName(str(path))
        writer.Write()


def assert_front_and_back(shares):
    forward = BALL.points[:, 1]
    assert (shares[forward > 6, 0] > 0.9).all() and (shares[forward < -6, 1] > 0.9).all()
    assert shares.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("name", ["lines.tck", "lines.trk", "lines.vtk", "segments.vtk"])
def test_every_format_gives_the_same_ends_and_shares(tmp_path, name):
    write_lines(lines(), tmp_path / name)
    assert read_streamline_ends(tmp_path / name, Notes()) == pytest.approx(
        lines()[:, ::2], abs=1e-3
    )
    assert_front_and_back(
        subject_connectivity(row_of(tmp_path, tractogram=name), BALL, SETTINGS, Notes())
    )


@pytest.mark.parametrize("name", ["lines.tck", "lines.trk"])
def test_a_truncated_tractogram_is_refused(tmp_path, name):
    write_lines(lines(), path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: -40 * 12])
    with pytest.raises(InputError, match="truncated"):
        read_streamline_ends(path, Notes())


def test_streamlines_in_another_space_are_refused(tmp_path):
    write_lines(lines() + 100, tmp_path / "lines.tck")
    with pytest.raises(InputError, match="same space"):
        subject_connectivity(row_of(tmp_path, tractogram="lines.tck"), BALL, SETTINGS, Notes())


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        ("precentral", "precentral region cannot be found"),
        ("a=1,b=1+2", "two regions"),
        ("a=7", "labelled 7"),
    ],
)
def test_regions_that_do_not_fit_the_parcellation_are_refused(tmp_path, regions, message):
    row = row_of(tmp_path, tractogram="lines.tck")
    with pytest.raises(InputError, match=message):
        subject_connectivity(row, BALL, StriatumSettings(regions=regions), Notes())


def test_probtrackx_output_is_read_as_a_folder_or_as_frames(tmp_path):
    seeds = np.linalg.norm(GRID, axis=-1) < 10
    counts = 500.0 * np.stack([seeds & (GRID[..., 1] > 0), seeds & (GRID[..., 1] < 0)], axis=-1)
    write_volume(Volume(counts, AFFINE), tmp_path / "frames.nii")
    for index, name in enumerate(("front", "back")):
        write_volume(Volume(counts[..., index], AFFINE), tmp_path / f"seeds_to_{name}.nii.gz")
    for source in (".", "frames.nii"):
        assert_front_and_back(
            subject_connectivity(row_of(tmp_path, probtrackx=source), BALL, SETTINGS, Notes())
        )
    with pytest.raises(InputError, match="its targets are back, front"):
        subject_connectivity(row_of(tmp_path, probtrackx="."), BALL, StriatumSettings(), Notes())


def test_connectivity_can_drive_a_map(tmp_path):
    """On a ball only connectivity can say that one subject's front is the other's top."""
    row_of(tmp_path)
    write_surface(BALL, tmp_path / "ball.vtp")
    rows = []
    for name, front in (("a", (0, 1, 0)), ("b", (0, 0, 1))):
        write_lines(lines(front), tmp_path / f"{name}.tck")
        rows.append(
            {
                "id": name,
                "surface": "ball.vtp",
                "parcellation": "cortex.nii",
                "tractogram": f"{name}.tck",
            }
        )
    write_table(tmp_path / "cohort.csv", rows)
    settings = StriatumSettings(
        **SETTINGS.record() | {"features": "connectivity", "reference": "a"}
    )
    result = map_cohort(tmp_path / "cohort.csv", tmp_path / "out", settings)
    assert np.corrcoef(result.corresponded("b").points[:, 2], BALL.points[:, 1])[0, 1] > 0.95
    assert (result.atlas.arrays["probability_front"][BALL.points[:, 1] > 3] == 1).all()


def test_real_tracts_run_from_orbitofrontal_in_front_and_below_to_motor_behind(data, tmp_path):
    folder = data / "hcp1065-tracts"
    row = {
        "id": "hcp",
        "labels": folder / "labels-destrieux.nii.gz",
        "tractogram": folder / "corticostriatal.trk",
    }
    write_table(tmp_path / "cohort.csv", [row])
    result = map_cohort(tmp_path / "cohort.csv", tmp_path / "out", StriatumSettings(iterations=1))
    orbital, middle, superior, motor = (
        result.atlas.points[result.atlas.arrays["label"] == label].mean(axis=0)
        for label in range(1, 5)
    )
    assert orbital[1] > superior[1] > motor[1] and middle[1] > motor[1]
    assert orbital[2] < min(middle[2], superior[2], motor[2])
