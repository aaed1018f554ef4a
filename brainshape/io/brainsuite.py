"""BrainSuite's .dfs surfaces."""

from pathlib import Path

import numpy as np

from brainshape.geometry.surface import Surface
from brainshape.io.limits import check_mesh

_FIELDS_START, _FIELDS = 12, 12  # whole numbers, after the text that names the format


def read_dfs(path: Path) -> Surface:
    """The mesh, with the arrays `attributes` (often thickness) and `labels` if it has them.

    Coordinates stay as stored: millimetres along the image's axes from its first voxel. The file
    does not say where that image lay in the scanner.
    """
    content = path.read_bytes()
    if not content.startswith((b"DFS_", b"DUFFSURF")):
        raise ValueError
    # Early files do not name their byte order, but a header's length is small in the right one.
    little = int.from_bytes(content[_FIELDS_START : _FIELDS_START + 4], "little") < 2**16
    order = "<" if little else ">"
    fields = np.frombuffer(content, f"{order}u4", _FIELDS, _FIELDS_START).tolist()
    start, _, _, faces, vertices, *_, labels, attributes = fields
    check_mesh(path, vertices, faces)
    corners = np.frombuffer(content, f"{order}i4", 3 * faces, start)
    points = np.frombuffer(content, f"{order}f4", 3 * vertices, start + corners.nbytes)
    stored = {"labels": (labels, "u2"), "attributes": (attributes, "f4")}
    arrays = {
        name: np.frombuffer(content, order + kind, vertices, place).astype(kind)
        for name, (place, kind) in stored.items()
        if place and content.startswith(b"DFS_")
    }
    return Surface(points.reshape(-1, 3), corners.reshape(-1, 3), arrays)
