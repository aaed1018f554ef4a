"""What differs on Windows and macOS, or where a package is missing, imitated here."""

import sys

import numpy as np
import pytest
import SimpleITK

from brainshape.errors import InputError
from brainshape.geometry.volume import Volume
from brainshape.io.volumes import read_volume, write_volume

VOLUME = Volume(np.arange(24, dtype=np.int16).reshape(2, 3, 4), np.diag([1.0, 2.0, 3.0, 1.0]))


@pytest.mark.parametrize("name", ["labels.nrrd", "Zoë.mha"])
def test_itk_files_are_written_and_read_where_itk_takes_only_ascii(tmp_path, monkeypatch, name):
    def ascii_only(function):
        def call(*arguments, **keywords):
            if not all(each.isascii() for each in arguments if isinstance(each, str)):
                raise RuntimeError("The file does not exist.")
            return function(*arguments, **keywords)

        return call

    for function in ("ReadImage", "WriteImage"):
        monkeypatch.setattr(SimpleITK, function, ascii_only(getattr(SimpleITK, function)))
    home = tmp_path / "José"
    home.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(home))
    write_volume(VOLUME, home / name)
    assert [file.name for file in home.iterdir()] == [name]
    assert np.array_equal(read_volume(home / name).values, VOLUME.values)


def test_a_missing_package_is_named_and_the_file_is_not_called_damaged(tmp_path, monkeypatch):
    write_volume(VOLUME, tmp_path / "labels.nii")
    monkeypatch.setitem(sys.modules, "nibabel", None)
    with pytest.raises(InputError, match="takes the Python package nibabel"):
        read_volume(tmp_path / "labels.nii")
