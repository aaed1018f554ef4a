"""Pictures of surfaces, drawn in software by Matplotlib's rasteriser."""

from collections.abc import Sequence

import numpy as np

from brainshape.arrays import Floats, Values
from brainshape.geometry.surface import Surface

# Where the camera stands and which way is up, in RAS.
VIEWS = {
    "left": ((-1, 0, 0), (0, 0, 1)),
    "right": ((1, 0, 0), (0, 0, 1)),
    "front": ((0, 1, 0), (0, 0, 1)),
    "back": ((0, -1, 0), (0, 0, 1)),
    "above": ((0, 0, 1), (0, 1, 0)),
    "below": ((0, 0, -1), (0, 1, 0)),
}
PLAIN = np.array([0.82, 0.8, 0.76])

_LIGHT = np.array([-0.3, 0.4, 0.87])  # from the viewer's upper left
_MARGIN = 0.04
_LINE_WIDTH = 0.004  # of the picture's larger side


def facing_views(surface: Surface) -> tuple[str, str]:
    """The two opposite views that show most of a surface."""
    axis = int(np.abs(surface.area_vectors).sum(axis=0).argmax())
    return (("left", "right"), ("front", "back"), ("above", "below"))[axis]


def render(
    surface: Surface,
    colours: Floats = PLAIN,
    views: Sequence[str] = (),
    size: int = 360,
    *,
    lines: Floats | None = None,
    frame: Floats | None = None,
) -> Values:
    """(height, width, 3) bytes: the views (or else `facing_views`) side by side, at one scale.

    `colours` are RGB from 0 to 1, one for all or one for each vertex. `lines` are (n, 2, 3)
    segments on the surface. Pictures with the same (n, 3) points as `frame` share scale and centre.
    """
    views = views or facing_views(surface)
    frame = surface.points if frame is None else frame
    axes = [
        np.array([np.cross(up, eye), up, eye], float).T for eye, up in map(VIEWS.__getitem__, views)
    ]
    boxes = np.array(
        [[(frame @ view_axes).min(axis=0), (frame @ view_axes).max(axis=0)] for view_axes in axes]
    )
    extents = (boxes[:, 1] - boxes[:, 0])[:, :2]
    scale = size * (1 - 2 * _MARGIN) / extents.max()
    height = int(extents[:, 1].max() * scale + 2 * _MARGIN * size)
    pictures = []
    for view_axes, box, extent in zip(axes, boxes, extents, strict=True):
        width = int(extent[0] * scale + 2 * _MARGIN * size)
        shift = np.array([width / 2, height / 2, 0]) - box.mean(axis=0) * scale
        light = 0.38 + 0.62 * np.abs(surface.vertex_normals @ view_axes @ _LIGHT)
        corners = (surface.points @ view_axes * scale + shift)[surface.faces]
        shades = (colours * light[:, None])[surface.faces]
        if lines is not None and len(lines):
            lift = 0.7 * scale * float(np.median(surface.edge_lengths))
            ribbons = _ribbons(lines @ view_axes * scale + shift + [0, 0, lift], _LINE_WIDTH * size)
            corners, shades = np.r_[corners, ribbons], np.r_[shades, np.full(ribbons.shape, 0.05)]
        pictures.append(_painted(corners, shades, width, height))
    return np.hstack(pictures)


def _ribbons(segments: Floats, width: float) -> Floats:
    """Two triangles for each (2, 3) segment, flat to the viewer."""
    start, end = segments[:, 0], segments[:, 1]
    across = np.cross(end - start, [0, 0, 1])
    across *= width / 2 / np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-9)
    quads = np.stack([start - across, start + across, end + across, end - across], axis=1)
    return quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)


def _painted(corners: Floats, shades: Floats, width: int, height: int) -> Values:
    """Paint (n, 3, 3) triangles from far to near."""
    from matplotlib.backends.backend_agg import RendererAgg
    from matplotlib.transforms import IdentityTransform

    order = np.argsort(corners[:, :, 2].mean(axis=1), kind="stable")
    rgba = np.dstack([np.clip(shades[order], 0, 1), np.ones((len(order), 3))])
    renderer = RendererAgg(width, height, 72)
    renderer.draw_gouraud_triangles(
        renderer.new_gc(), np.ascontiguousarray(corners[order, :, :2]), rgba, IdentityTransform()
    )
    pixels = np.asarray(renderer.buffer_rgba()) / 255
    return np.rint(255 * (1 + (pixels[..., :3] - 1) * pixels[..., 3:])).astype(np.uint8)
