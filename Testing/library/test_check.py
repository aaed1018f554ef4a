import numpy as np
import pytest
from shapes import potato

from brainshape import (
    CheckSettings,
    InputError,
    Job,
    Notes,
    check_cohort,
    map_cohort,
    write_surface,
)
from brainshape.cli import main
from brainshape.demo.phantom import phantom_labels
from brainshape.demo.striatum import PHANTOM_SETTINGS
from brainshape.errors import Cancelled
from brainshape.geometry.volume import Volume
from brainshape.io.volumes import write_volume

ONE = Job(workers=1)


@pytest.fixture
def folder(tmp_path):
    labels = phantom_labels(1)
    versions = {
        "good": labels.values,
        "empty": 0 * labels.values,
        "blurred": labels.values / 7,
        "partial": labels.values * (labels.values != 13),
    }
    for name, values in versions.items():
        write_volume(Volume(values, labels.affine), tmp_path / f"{name}.nii")
    (tmp_path / "cut.nii").write_bytes((tmp_path / "good.nii").read_bytes()[:2000])
    return tmp_path


def table(folder, text):
    (folder / "cohort.csv").write_text(text.replace(" ", "\n"))
    return folder / "cohort.csv"


def test_all_problems_of_all_subjects_are_listed_at_once(folder):
    cohort = table(
        folder,
        "id,labels,tractogram,age a,good.nii,,31 b,empty.nii,,4O c,blurred.nii,lost.tck,52 "
        "d,partial.nii,, e,cut.nii,,60 f,,,61 a,good.nii,,31",
    )
    notes, settings = (
        Notes(),
        CheckSettings(structures="putamen,pallidum", label_table="freesurfer"),
    )
    expected = [
        ("a", "lines 2 and 8 have the same id"),
        ("b", "empty"),
        ("c", "interpolated"),
        ("c", "lost.tck: there is no such file"),
        ("d", "no voxel is labelled pallidum"),
        ("e", "truncated"),
        ("f", "line 7 names no file"),
    ]
    for problem, (name, cause) in zip(
        check_cohort(cohort, settings, ONE, notes), expected, strict=True
    ):
        assert problem.startswith(f"{name}: ") and cause in problem
    for suspicion in ("'4O' as its age", "no age for d", "the labels of both a and a"):
        assert any(suspicion in warning for warning in notes.warnings)


def test_meshes_and_their_overlays_are_checked_together(tmp_path):
    shape = potato(50)
    write_surface(shape, tmp_path / "good.vtp")
    write_surface(
        shape.with_points(np.where(shape.points > 25, np.nan, shape.points)), tmp_path / "nan.vtp"
    )
    for count in (49, 50):
        np.savetxt(tmp_path / f"{count}.txt", np.ones(count))
    cohort = table(
        tmp_path,
        "id,lh_thickness,lh_surface,subject a,50.txt,good.vtp,Ann "
        "b,49.txt,good.vtp,Bo c,50.txt,nan.vtp,Cy",
    )
    short, broken = check_cohort(cohort, job=ONE)
    assert short.startswith("b: ") and "49" in short and "NaN" in broken


def test_the_command_exits_0_1_or_2(folder, capsys):
    for text, code in (("id,labels a,good.nii", 0), ("id,labels a,cut.nii", 1), ("id,age a,3", 2)):
        assert main(["check", str(table(folder, text))]) == code
    printed = capsys.readouterr()
    assert printed.out.splitlines() == ["Problems found: none.", "Problems found: 1."]
    assert "problem: a: " in printed.err and "no column names files" in printed.err


def test_a_study_tells_of_problems_before_its_long_work(folder):
    def stop(problems):
        raise Cancelled(problems, list(folder.rglob("*.vtp")))

    cohort = table(folder, "id,labels a,good.nii b,cut.nii c,empty.nii")
    with pytest.raises(Cancelled) as stopped:
        map_cohort(cohort, folder / "out", PHANTOM_SETTINGS, Job(workers=1, problems=stop))
    problems, surfaces = stopped.value.args
    assert [problem[0] for problem in problems] == ["b", "c"] and not surfaces


def test_a_cohort_with_nobody_usable_gets_one_refusal_with_every_cause(folder):
    cohort = table(folder, "id,labels a,lost.nii b,cut.nii c,empty.nii d,blurred.nii")
    with pytest.raises(InputError, match=r"(?s)no such file.*truncated.*empty.*interpolated"):
        map_cohort(cohort, folder / "out", PHANTOM_SETTINGS, Job(workers=1, problems=pytest.fail))
