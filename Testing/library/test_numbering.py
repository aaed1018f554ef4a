"""Structures are found by name, and an unknown numbering is never guessed."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainshape.errors import InputError
from brainshape.geometry.anatomy import canonical_name, name_structures
from brainshape.geometry.volume import LabelVolume
from brainshape.io.known_numberings import NUMBERINGS, known_numbering
from brainshape.io.label_tables import read_label_table
from brainshape.io.numbering import expand_structures, named
from brainshape.io.volumes import read_labels
from brainshape.notes import Notes

PEOPLE = {
    "freesurfer": "synthseg/sub-07.nii.gz",
    "neuromorphometrics": "oasis-manual/sub-02.nii.gz",
    "abagen": "abagen-donors/sub-03.nii.gz",
}


def row_of(*labels):
    return LabelVolume(np.array(labels).reshape(-1, 1, 1), np.eye(4), name="scan")


@pytest.fixture(scope="module", params=PEOPLE)
def person(request, data):
    """A real volume at half resolution, and the numbering that it is known to follow."""
    volume = read_labels(data / PEOPLE[request.param])
    assert volume.structures == known_numbering(request.param)
    coarse = volume.values[::2, ::2, ::2].astype(np.int16)
    return LabelVolume(coarse, volume.affine * [2, 2, 2, 1]), volume.structures


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Left-Putamen", "left-putamen"),
        ("Left Accumbens Area", "left-accumbens"),
        ("putamen_L", "left-putamen"),
        ("ctx-lh-insula", "left-insula"),
        ("Left caudate nucleus", "left-caudate"),
        ("R_Hipp", "right-hippocampus"),
        ("RightThalamusProper", "right-thalamus"),
        ("Globus pallidus (right)", "right-pallidum"),
        ("Right-Lateral-Ventricle", "right-ventricle"),
        ("left_medial_orbitofrontal", "left-medialorbitofrontal"),
        ("Left Ent   entorhinal area", "left-entorhinal"),
        ("ctx_rh_G&S_cingul-Ant", "right-g-and-s-cingul-ant"),
        ("Brain-Stem", "brainstem"),
        (" My  lesion ", "my-lesion"),
    ],
)
def test_names_as_people_write_them(text, name):
    assert canonical_name(text) == name


@pytest.mark.parametrize("numbering", NUMBERINGS)
def test_known_names_are_canonical(numbering):
    assert all(canonical_name(name) == name for name in known_numbering(numbering))


@pytest.mark.parametrize(
    ("table", "numbering"),
    [
        ("oasis-manual/labels.csv", "neuromorphometrics"),
        ("abagen-donors/labels.csv", "abagen"),
        ("hcp1065-tracts/labels-destrieux.txt", "freesurfer"),
    ],
)
def test_known_numberings_agree_with_the_published_tables(data, table, numbering):
    published, known = name_structures(read_label_table(data / table)), known_numbering(numbering)
    shared = {n for n in published.keys() & known.keys() if not n.endswith(("insula", "unknown"))}
    assert len(shared) > 80
    assert {n: published[n] for n in shared} == {n: known[n] for n in shared}


@pytest.mark.parametrize(
    "kept", ["left-striatum", "striatum+pallidum+thalamus+hippocampus+amygdala", "hippocampus"]
)
def test_a_few_structures_are_enough(person, kept):
    volume, structures = person
    mask = replace(volume, structures=structures).mask(kept)
    assert named(replace(volume, values=volume.values * mask)).structures == structures


def test_a_crop_round_the_striatum_is_recognised(person):
    volume, structures = person
    inside = np.argwhere(np.isin(volume.values, structures["right-striatum"]))
    box = tuple(map(slice, inside.min(axis=0) - 2, inside.max(axis=0) + 3))
    assert named(replace(volume, values=volume.values[box])).structures == structures


def test_any_pose_and_size_is_recognised_and_a_mirror_image_is_reported(person):
    volume, structures = person
    turned = np.diag([0.7, 0.7, 0.7, 1]) @ volume.affine[[1, 2, 0, 3]]
    for affine, mirrored in ((turned, False), (turned[[1, 0, 2, 3]], True)):
        notes = Notes()
        assert named(replace(volume, affine=affine), notes=notes).structures == structures
        assert any("mirrored" in warning for warning in notes.warnings) == mirrored


def test_the_same_values_on_other_anatomy_are_refused(person):
    volume, structures = person
    values = np.unique(volume.values)[1:]
    lookups = np.tile(np.arange(values.max() + 1), (5, 1))
    for seed in range(4):
        lookups[seed, values] = np.random.default_rng(seed).permutation(values)
    caudate, putamen = (
        structures[f"left-{n}"] + structures[f"right-{n}"] for n in ("caudate", "putamen")
    )
    lookups[4, caudate + putamen] = putamen + caudate
    for lookup in lookups:
        with pytest.raises(InputError, match=r"no known numbering\. Give a label table"):
            named(replace(volume, values=lookup[volume.values])).mask("left-striatum")


def test_an_atlas_with_its_own_numbers_needs_its_table(data):
    atlas = data / "hcp1065-tracts/labels-dkt-cortex.nii.gz"
    assert not read_labels(atlas).structures
    table = atlas.with_name("labels-dkt-cortex.txt")
    assert read_labels(atlas, table).structures["right-insula"] == (62,)


def test_labels_without_names_are_found_by_value():
    volume = named(row_of(0, 1, 2, 3))
    assert volume.mask("1+3").ravel().tolist() == [False, True, False, True]
    assert expand_structures(["2", "1 + 2"], volume) == ["2", "1+2"]
    with pytest.raises(
        InputError, match="scan: no voxel is labelled 7; it holds the labels 1, 2, 3"
    ):
        volume.mask("7")


def test_refusals_say_what_is_wrong():
    with pytest.raises(InputError, match="the volume is empty"):
        named(row_of(0, 0)).mask("left-striatum")
    with pytest.raises(InputError, match="Did you mean left-putamen"):
        named(row_of(12), "FreeSurfer").mask("left-putaman")
    with pytest.raises(InputError, match="no such label table or numbering"):
        named(row_of(12), "freesufer")


def test_a_name_without_a_side_means_each_side_that_is_there():
    volume = named(row_of(17, 53, 18), "freesurfer")
    assert expand_structures(["Hippocampus", "amygdala", "L_Hipp"], volume) == [
        "left-hippocampus",
        "right-hippocampus",
        "left-amygdala",
    ]
    with pytest.raises(InputError, match="no voxel is labelled putamen"):
        expand_structures(["putamen"], volume)


@pytest.mark.parametrize(
    "text",
    [
        "name,value\nLeft Caudate,3\nputamen_L,4+5\n",
        "index\tname\tcolor\n3\tleft-caudate\t#ff0000\n4\tleft-putamen\t\n5\tleft-putamen\t\n",
        "id;label;hemisphere\n3;caudate;L\n4;putamen;L\n5;putamen;L\n",
        "#No. Name R G B A\n0 Unknown 0 0 0 0\n3  Left-Caudate 1 2 3 0\n"
        "4 L_Puta 1 2 3 0\n5 L_Puta 1 2 3 0",
        '3 255 0 0 1 1 1 "Left caudate"\n'
        '4 0 9 0 0.5 1 1 "Left putamen"\n5 0 9 0 1 1 1 "Left putamen"',
        "left-caudate,3\nleft-putamen,4\nleft-putamen,5\n",
    ],
)
def test_label_tables_in_every_usual_form(tmp_path, text):
    (tmp_path / "table.txt").write_text(text)
    assert named(row_of(3), tmp_path / "table.txt").structures == {
        "left-caudate": (3,),
        "left-putamen": (4, 5),
        "left-striatum": (3, 4, 5),
    }


@given(st.text('name,valu\t 0123\n#"-', min_size=1))
def test_any_label_table_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "labels.csv"
    path.write_text(text)
    try:
        assert all(name and value for name, value in read_label_table(path))
    except InputError as error:
        assert str(error).startswith(str(path))
