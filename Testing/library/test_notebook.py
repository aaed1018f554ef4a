"""The library in a notebook: DataFrames, images and arrays in memory, and tables out."""

import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import nibabel
import numpy as np
import pandas
import pytest
import SimpleITK
from nilearn.mass_univariate import permuted_ols
from scipy import optimize, stats
from shapes import disc, sphere
from stored_values import FIXTURES, opened

import brainshape
from brainshape import InputError, Job, Notes
from brainshape.demo.phantom import phantom_labels
from brainshape.geometry.volume import Volume
from brainshape.io.volumes import write_volume
from brainshape.pipeline.cohort import read_cohort

ONE = Job(workers=1)
MESH = sphere(80, 20)
RANDOM = np.random.default_rng(0)
AGES, VALUES = RANDOM.uniform(20, 80, 14), RANDOM.normal(2.5, 0.1, (14, 80))
GROUPS = np.array(["patient", "control"] * 7)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_dataframe_gives_what_its_table_and_the_bare_arrays_give():
    meshes = [MESH.with_arrays({"thickness": values}) for values in VALUES]
    frame = pandas.DataFrame({"group": GROUPS, "age": AGES, "surface": meshes}).rename_axis("id")
    frame.loc[3, "age"] = np.nan
    settings = brainshape.StatisticsSettings(group="group", covariates="age", permutations=49)
    in_memory = brainshape.vertex_statistics(frame, "a", settings, ONE)
    for number, mesh in enumerate(meshes):
        brainshape.write_surface(mesh, f"{number}.vtp")
    frame.assign(surface=[f"{number}.vtp" for number in range(14)]).to_csv("cohort.csv")
    from_table = brainshape.vertex_statistics("cohort.csv", "b", settings, ONE)
    assert in_memory.file("result.vtp").read_bytes() == from_table.file("result.vtp").read_bytes()
    assert in_memory.record["inputs"][0]["path"] == "DataFrame"
    assert (
        "14 scans of 14 people. group: control (7) and patient (7)"
        in in_memory.report.read_text("utf-8")
    )
    maps = brainshape.permutation_glm(VALUES, GROUPS, frame["age"], surface=MESH, permutations=49)
    for name, values in maps.items():
        assert values == pytest.approx(from_table.surface.arrays[name]), name


def test_a_dataframes_cells_keep_their_meaning():
    frame = pandas.DataFrame(
        {
            "Participant ID": [7, 8, 9],
            "site": [1, None, 2],
            "dose": [1.234, 1e-5, 0.1 + 0.2],
            "dx": pandas.Categorical(["AD", None, "CN"]),
            "visits": pandas.array([2, pandas.NA, 3], dtype="Int64"),
            "time": pandas.to_datetime(["2020-01-01", "2021-01-01", None]),
            "labels": [Path("a.nii"), "scans/b.nii", None],
        }
    )
    cohort = read_cohort(frame)
    assert cohort.ids == ["7", "8", "9"] and cohort.texts("site") == ["1", "", "2"]
    assert cohort.numbers("dose").tolist() == frame["dose"].tolist()
    assert cohort.texts("dx") == ["AD", "", "CN"] and cohort.texts("visits") == ["2", "", "3"]
    assert np.diff(cohort.times("time"))[0] == pytest.approx(366 / 365.25)
    assert [row.optional_file("labels") for row in cohort] == [
        Path("a.nii"),
        Path("scans/b.nii"),
        None,
    ]
    assert read_cohort(frame[["dose"]].set_axis(["a", "b", "c"])).ids == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("cohort", "message"),
    [
        (pandas.DataFrame({"age": [1]}), "DataFrame: there is no column id"),
        (pandas.DataFrame({"id": []}), "no rows"),
        (pandas.DataFrame([[1, 2, 3]], columns=["id", "age", "Age"]), "two columns have the same"),
        ([{"id": 1}], "A list is not a cohort"),
    ],
)
def test_what_is_no_cohort_is_refused(cohort, message):
    with pytest.raises(InputError, match=message):
        brainshape.describe_cohort(cohort, read_files=False)


@pytest.mark.parametrize(
    ("suffix", "load"),
    [(".nii.gz", nibabel.load), (".mgz", nibabel.load), (".nii.gz", SimpleITK.ReadImage)],
)
def test_an_image_lies_where_its_file_does(suffix, load):
    affine = np.array([[0, -1.5, 0, 10], [2, 0, 0, -20], [0, 0, -1, 30], [0, 0, 0, 1.0]])
    values = np.zeros((4, 5, 6), np.int16)
    values[1, 2, 3] = 12
    write_volume(Volume(values, affine), file := f"a{suffix}")
    labels = brainshape.read_labels(load(file), "freesurfer")
    assert labels.to_ras(np.argwhere(labels.mask("left-putamen"))).tolist() == [[7, -18, 27]]


def test_an_image_keeps_its_unit_its_segments_and_a_changed_affine():
    image = nibabel.Nifti1Image(np.ones((2, 2, 2), np.uint8), np.diag([500.0, 500, 500, 1]))
    image.header.set_xyzt_units("micron")
    assert brainshape.read_volume(image).spacing == pytest.approx([0.5] * 3)
    image.affine[:3, 3] = 2000
    assert brainshape.read_volume(image).affine[:3, 3] == pytest.approx([2] * 3)
    brainshape.read_volume(nibabel.Nifti1Image(np.ones((2, 2, 2)), None), notes := Notes())
    assert "gives no orientation" in notes.warnings[0]
    segments = SimpleITK.GetImageFromArray(np.full((2, 2, 2), 5, np.uint8))
    segments.SetMetaData("Segment0_Name", "Left Putamen")
    segments.SetMetaData("Segment0_LabelValue", "5")
    assert brainshape.read_labels(segments).labels_of("left-putamen") == (5,)
    with pytest.raises(InputError, match="ndarray is not a volume"):
        brainshape.read_labels(np.ones((2, 2, 2)))


def test_images_are_the_inputs_of_a_study():
    write_volume(phantom_labels(0), "a.nii")
    images = nibabel.load("a.nii"), SimpleITK.ReadImage("a.nii")
    settings = brainshape.PairSettings(structure="12", vertices=100, order=8, neighbours=())
    expected = brainshape.reconstruct_surface("a.nii", settings).points
    mapping = brainshape.map_pair(*images, "pair", settings).mapping
    for surface in (
        mapping.source,
        mapping.target,
        brainshape.reconstruct_surface(images[0], settings),
    ):
        assert surface.points == pytest.approx(expected)
    cohort = pandas.DataFrame({"id": ["a"], "labels": [images[0]]})
    numbering = brainshape.CheckSettings(label_table="freesurfer")
    assert (
        brainshape.describe_cohort(cohort, numbering, Job(workers=2)).structures["left-putamen"]
        == 1
    )


@pytest.mark.parametrize("fixture", sorted(FIXTURES.glob("*/*.zip")), ids=lambda path: path.stem)
def test_every_result_gives_its_tables_as_pandas_reads_them(fixture, tmp_path):
    result = opened(fixture, tmp_path)
    files = {file.relative_to(tmp_path).as_posix()[:-4] for file in tmp_path.rglob("*.csv")}
    assert set(result.tables) == files
    for name, rows in result.tables.items():
        ours, theirs = result.dataframe(name), pandas.read_csv(tmp_path / f"{name}.csv")
        assert list(ours) == list(theirs) and len(ours) == len(rows) == len(theirs)
        for column in theirs.dropna(axis=1, how="all").select_dtypes("number"):
            assert ours[column].to_numpy() == pytest.approx(theirs[column].to_numpy(), nan_ok=True)
    with pytest.raises(InputError, match="it has no table nothing"):
        result.dataframe("nothing")


def test_eigenvalues_are_those_of_the_disc_and_do_not_depend_on_its_winding():
    mesh = disc(20, 10)
    values, functions = brainshape.laplace_beltrami_eigenpairs(mesh.points, mesh.faces[:, ::-1], 6)
    roots_of_bessel_derivatives = np.array([0, 1.8412, 1.8412, 3.0542, 3.0542, 3.8317])
    assert values == pytest.approx((roots_of_bessel_derivatives / 10) ** 2, rel=0.01, abs=1e-9)
    assert functions.T * mesh.vertex_areas @ functions == pytest.approx(np.eye(6), abs=1e-7)
    with pytest.raises(InputError, match="unused or stored twice"):
        brainshape.laplace_beltrami_eigenpairs(np.r_[mesh.points, [[0, 0, 5]]], mesh.faces, 3)
    with pytest.raises(InputError, match="count is 0"):
        brainshape.laplace_beltrami_eigenpairs(mesh.points, mesh.faces, 0)


@pytest.mark.parametrize(
    ("tested", "expected"),
    [
        (GROUPS, stats.ttest_ind(VALUES[::2], VALUES[1::2]).statistic),
        (GROUPS == "patient", stats.ttest_ind(VALUES[::2], VALUES[1::2]).statistic),
        ([1.0, 0.0] * 7, stats.ttest_ind(VALUES[::2], VALUES[1::2]).statistic),
        (None, stats.ttest_1samp(VALUES, 0).statistic),
    ],
)
def test_the_glm_on_arrays_gives_scipys_t(tested, expected):
    assert brainshape.permutation_glm(VALUES, tested, permutations=19)["t"] == pytest.approx(
        expected
    )


def test_the_glm_on_arrays_gives_nilearns_slope():
    sexes = (GROUPS == "patient")[:, None].astype(float)
    theirs = permuted_ols(AGES[:, None], VALUES, sexes, n_perm=0, output_type="dict")["t"][0]
    ours = brainshape.permutation_glm(VALUES, AGES, sexes, variance="equal", permutations=19)
    assert np.abs(ours["effect"]).max() < 0.01 and ours["t"] == pytest.approx(theirs)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"tested": GROUPS[1:]}, "one entry for each of the 14 subjects"),
        ({"tested": AGES, "covariates": 2 * AGES}, "collinear"),
        ({"tested": GROUPS, "surface": sphere(50)}, r"Give \(n_subjects, 50\)"),
        ({"tested": np.ones(14)}, "nothing to compare"),
    ],
)
def test_the_glm_on_arrays_refuses_a_bad_design(given, message):
    with pytest.raises(InputError, match=message):
        brainshape.permutation_glm(VALUES, **given)


def test_the_frechet_mean_minimises_the_squared_fisher_rao_distances():
    densities, weights = np.random.default_rng(1).dirichlet(np.ones(6), 5), np.arange(1, 6)

    def cost(root):
        return weights @ np.arccos(np.sqrt(densities) @ root / np.linalg.norm(root)) ** 2

    best = optimize.minimize(cost, np.ones(6), tol=1e-12).x ** 2
    mean = brainshape.frechet_mean(7 * densities.reshape(5, 2, 3), weights)
    assert mean == pytest.approx((best / best.sum()).reshape(2, 3), abs=1e-5)
    for bad in ([[1, -1], [1, 1]], [[0, 0], [1, 1]], [1, 2]):
        with pytest.raises(InputError):
            brainshape.frechet_mean(bad)


def test_every_class_that_a_public_function_returns_is_public():
    public = [getattr(brainshape, name) for name in brainshape.__all__]
    for function in filter(inspect.isfunction, public):
        returned = typing.get_type_hints(function)["return"]
        assert returned in public or not returned.__module__.startswith("brainshape"), function


def test_a_type_checker_knows_every_public_name(tmp_path):
    lines = [f"reveal_type(brainshape.{name})" for name in brainshape.__all__]
    script = "\n".join(["import brainshape", *lines, "brainshape.map_chort"])
    (tmp_path / "script.py").write_text(script)
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", tmp_path / "script.py"],
        cwd=Path(brainshape.__file__).parents[1],
        capture_output=True,
        text=True,
    ).stdout
    types = re.findall(r'Revealed type is "(.*)"', checked)
    assert len(types) == len(lines) and not {"Any", "object"} & set(types)
    assert 'has no attribute "map_chort"' in checked and "Found 1 error" in checked


def test_importing_the_package_imports_no_other():
    script = "import sys, brainshape; print(len(brainshape.__all__), 'numpy' in sys.modules)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert printed.split() == [str(len(brainshape.__all__)), "False"]
