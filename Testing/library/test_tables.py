"""Tables and cohorts as people save them give the clean file's result, or say why not."""

import csv
import datetime
import gzip
import re

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainshape.errors import InputError
from brainshape.io.file_names import safe_file_names
from brainshape.io.tables import read_table, write_table
from brainshape.notes import Notes
from brainshape.pipeline.cohort import read_cohort

CLEAN = "id,labels,age,time\n007,scans/a.nii,61.5,2020-03-14\nMüller,scans/b.nii,,2021-03-14\n"
GERMAN = CLEAN.replace(",", ";").replace("61.5", "61,5")
VARIANTS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").replace("/", "\\").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "decimal comma": re.sub(r"(\d{4})-03-14", r"14.03.\1", GERMAN).encode(),
    "declared separator": f"sep=;\n{GERMAN}".encode(),
    "title": f"Our study, first wave;;;\n;;;\n{GERMAN};;;\n\n".encode(),
    "summary": f"{CLEAN}Mean,,61.5,\n".encode(),
    "case and spaces": CLEAN.replace("id,labels", "ID,Labels").replace(",", " , ").encode(),
    "bids": CLEAN.replace("id", "participant_id")
    .replace(",,", ",n/a,")
    .replace(",", "\t")
    .encode(),
    "american": re.sub(r"(\d{4})-03-14", r"3/14/\1 12:00 AM", CLEAN).encode(),
    "month names": re.sub(r"(\d{4})-03-14", r'"March 14, \1"', CLEAN).encode(),
    "compact dates": CLEAN.replace("-", "").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
}


def cohort_of(folder, content, notes=None):
    (folder / "c.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_cohort(folder / "c.csv", notes)


def assert_clean(cohort, folder):
    assert [row.id for row in cohort.rows] == cohort.texts("id") == ["007", "Müller"]
    assert cohort.rows[1].file("labels") == folder / "scans" / "b.nii"
    assert cohort.rows[1].optional_file("tractogram") is None
    np.testing.assert_array_equal(cohort.numbers("AGE"), [61.5, np.nan])
    np.testing.assert_allclose(cohort.times("time"), [2020.198, 2021.197], atol=1e-3)


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_clean_result(tmp_path, variant):
    notes = Notes()
    assert_clean(cohort_of(tmp_path, VARIANTS[variant], notes), tmp_path)
    assert bool(notes.warnings) == (variant == "windows")


def test_a_workbook_gives_the_clean_result(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this study"])
    sheet = book.create_sheet()
    sheet.append(["First wave"])
    sheet.append(["ID", "labels", "age", "time"])
    sheet.append([7, "scans/a.nii", 61.5, datetime.date(2020, 3, 14)])
    sheet.append(["Müller", "scans/b.nii", None, datetime.date(2021, 3, 14)])
    sheet["A3"].number_format = "000"
    book.save(tmp_path / "c.xlsx")
    assert_clean(read_cohort(tmp_path / "c.xlsx"), tmp_path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,x\na,01/02/2020\nb,03/04/2020\n", "line 2 .* day or the month first"),
        ("id,x\na,2020-01-02\nb,soon\n", "line 3 .* not a date"),
        ('id,x\na,"1,234"\n', "line 2 .* could be 1.234 or 1234"),
        ("id;x;y\na;1.234;2,5\n", "line 2 .* could be 1.234 or 1234"),
        ("id,x\n\na,about 3\n", "line 3 has 'about 3' as its x"),
        ("id,x\na,61,5\n", "line 2 has 3 cells under 2"),
        ('id,x\na,"1\nb,2\n', "line 2 is never closed"),
        ("id,x,X\na,1,2\n", "two columns are called X"),
        ("name,x\na,1\n", "no column id; the columns are name, x"),
        ("id,y\na,1\n", "no column x"),
        ("id,x\n", "no rows"),
        ("id,x\na,1\n,2\n", "line 3 has no id"),
        ("id,x\na,1\na,2\n", "lines 2 and 3 both have the id a"),
        ("id,x\na,\0\nb,1234567\n", "line 2 holds a zero byte"),
    ],
)
def test_refusals_name_the_line_and_the_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        cohort = cohort_of(tmp_path, text)
        cohort.require_unique_ids()
        cohort.times("x")


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1.234", "-1e3"], [1.234, -1000]),
    ],
)
def test_a_column_shows_its_own_decimal_mark(tmp_path, cells, numbers):
    cohort = cohort_of(tmp_path, "id;x\n" + "".join(f"a;{cell}\n" for cell in cells))
    assert cohort.numbers("x").tolist() == numbers


def test_limits_on_rows_and_decompressed_size(tmp_path, monkeypatch):
    monkeypatch.setattr("brainshape.io.cells.MAX_ROWS", 5)
    monkeypatch.setattr("brainshape.io.cells.MAX_TABLE_BYTES", 1000)
    with pytest.raises(InputError, match="rows or more, and the limit is 5"):
        cohort_of(tmp_path, "id\n" + "a\n" * 6)
    with pytest.raises(InputError, match="bytes or more, and the limit is 1,000"):
        cohort_of(tmp_path, gzip.compress(b"id\n" + b"a" * 5000))


AWKWARD = st.text("=+-@'\",;|\t\r\n #aé0.", max_size=6)


@given(
    st.lists(st.tuples(AWKWARD, AWKWARD, st.floats(allow_infinity=False)), min_size=1, max_size=8)
)
def test_what_is_written_reads_back_and_is_never_a_formula(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    write_table(path, [{"id": a + "x", "note": b, "value": np.float64(c)} for a, b, c in rows])
    table = read_table(path)
    assert [(row["id"], row["note"]) for row in table] == [(a + "x", b) for a, b, _ in rows]
    np.testing.assert_array_equal(table.numbers("value"), [c for _, _, c in rows])
    with path.open(newline="", encoding="utf-8") as stream:
        assert not any(cells[0].startswith(tuple("=+-@\t\r")) for cells in csv.reader(stream))


@given(st.binary(max_size=40) | AWKWARD.map(lambda text: f"id,x\n{text}".encode()))
def test_any_bytes_are_read_or_refused(tmp_path_factory, content):
    try:
        assert all(row.id for row in cohort_of(tmp_path_factory.getbasetemp(), content).rows)
    except InputError as error:
        assert "c.csv: " in str(error)


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def test_a_folder_is_joined_with_its_participants(tmp_path):
    touch(tmp_path, "sub-10_dseg.nii.gz", "sub-2.seg.nrrd", "sub-2.vtp", "._sub-2.vtp", "README")
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-10\t70\nsub-3\t1\n")
    notes = Notes()
    cohort = read_cohort(tmp_path, notes)
    assert cohort.texts("id") == ["sub-2", "sub-10_dseg"]
    assert [row.optional_file("surface") for row in cohort] == [tmp_path / "sub-2.vtp", None]
    np.testing.assert_array_equal(cohort.numbers("age"), [np.nan, 70])
    assert "no row for sub-2" in notes.warnings[0]
    assert "no scan for sub-3" in notes.warnings[1]


def test_a_subjects_directory_leaves_out_templates_but_not_unfinished_subjects(tmp_path):
    touch(tmp_path, "a/mri/aseg.mgz", "b/mri/orig.mgz", "fsaverage/mri/aseg.mgz", "logs/x.txt")
    cohort = read_cohort(tmp_path)
    assert cohort.texts("subject") == ["a", "b"]
    assert cohort.rows[0].file("labels") == tmp_path / "a/mri/aseg.mgz"
    with pytest.raises(InputError, match="holds no label volumes"):
        read_cohort(tmp_path / "logs")


@given(st.lists(st.text("aA./\\: é", max_size=4) | st.sampled_from(["CON", "nul.txt", "é" * 300])))
def test_file_names_are_safe_and_unique(ids):
    names = safe_file_names([*ids, "sub-007_ses.1"])
    assert names["sub-007_ses.1"] == "sub-007_ses.1"
    assert names == safe_file_names(reversed(names))
    assert len({name.lower() for name in names.values()}) == len(names)
    for name in names.values():
        assert re.fullmatch(r"\w([\w .-]*\w)?", name)
        assert name.split(".")[0].upper() not in ("CON", "NUL")
        assert len(name.encode()) < 128
