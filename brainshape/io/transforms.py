"""Linear transforms between a template and a subject, as registration tools write them."""

import re
from pathlib import Path

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.io.itk_paths import read_with
from brainshape.io.surfaces import LPS_FLIP

_REMEDY = (
    "Give a 3D linear transform in ITK's format (.tfm, .txt, .h5, or .mat from ANTs) or an .xfm "
    "file. FreeSurfer's lta_convert turns .lta and FLIRT's .mat into those."
)
_MOST_STRETCH = 4.0
_FLIP = np.diag([*LPS_FLIP, 1.0])


def read_transform(path: Path) -> Floats:
    """The (4, 4) matrix that takes a template's RAS points to the subject's.

    An ITK file holds that direction, in LPS. An MNI .xfm file holds the other, in RAS.
    """
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    is_mni = path.suffix.lower() == ".xfm"
    matrix = _mni_matrix(path) if is_mni else _FLIP @ _itk_matrix(path) @ _FLIP
    stretches = np.linalg.svd(np.nan_to_num(matrix[:3, :3]), compute_uv=False)
    sound = stretches[-1] > 1 / _MOST_STRETCH and stretches[0] < _MOST_STRETCH
    if not (sound and np.isfinite(matrix).all() and np.linalg.det(matrix) > 0):
        raise InputError(
            f"{path}: the transform mirrors the subject, or scales it more than "
            f"{_MOST_STRETCH:g} times. Check the registration."
        )
    return np.linalg.inv(matrix) if is_mni else matrix


def itk_transform_text(matrix: Floats) -> str:
    """A .tfm file's text, for a (4, 4) matrix from a template's RAS points to the subject's."""
    lps = _FLIP @ matrix @ _FLIP
    return (
        "#Insight Transform File V1.0\n#Transform 0\nTransform: AffineTransform_double_3_3\n"
        f"Parameters: {' '.join(f'{value:.12g}' for value in (*lps[:3, :3].flat, *lps[:3, 3]))}\n"
        "FixedParameters: 0 0 0\n"
    )


def _mni_matrix(path: Path) -> Floats:
    text = re.sub(r"%.*", "", path.read_text("latin-1"))
    blocks = re.findall(r"Linear_Transform\s*=([^;]*);", text)
    try:
        if len(blocks) == text.count("Transform_Type") == 1:
            matrix = np.r_[np.array(blocks[0].split(), float).reshape(3, 4), [[0, 0, 0, 1]]]
            return np.linalg.inv(matrix) if re.search(r"Invert_Flag\s*=\s*True", text) else matrix
    except ValueError:
        pass
    raise InputError(f"{path}: this is not one linear transform. {_REMEDY}")


def _itk_matrix(path: Path) -> Floats:
    import SimpleITK

    try:
        transform = read_with(SimpleITK.ReadTransform, path)
    except RuntimeError:
        raise InputError(f"{path}: it cannot be read as a transform. {_REMEDY}") from None
    if transform.GetDimension() != 3 or not transform.IsLinear():
        raise InputError(f"{path}: the transform is not linear, or not 3D. {_REMEDY}")
    origin, *axes = (np.array(transform.TransformPoint(p)) for p in np.eye(4, 3, -1).tolist())
    return np.r_[np.c_[np.transpose(axes - origin), origin], [[0, 0, 0, 1]]]
