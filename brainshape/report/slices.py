"""A mesh's outline on slices of the scan or labels that it was made from."""

import io
from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from brainshape.arrays import Floats, Values
from brainshape.geometry.map_quality import departure
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import dot
from brainshape.geometry.volume import Volume

_SIZE = 132  # pixels
_MARGIN = 1.3
_OUTLINE, _INPUT, _MARK = (255, 190, 0), (170, 170, 170), (90, 200, 255)
# The axis across each slice, those to the right and upward, and the letters at their ends.
_PLANES = ((0, 1, 2, "AS"), (1, 0, 2, "RS"), (2, 0, 1, "RA"))


def outline_picture(
    mesh: Surface, template: Surface, surface: Surface, crop: Mapping[str, Values] | None
) -> bytes:
    """A JPEG of three slices through the middle, and one where `mesh` is least like `template`.

    `crop` has the `labels`, the structure's `mask`, their `affine` and perhaps an `image`.
    Without it, the background is the outline of `surface`.
    """
    from PIL import Image, ImageDraw

    low, high = surface.points.min(axis=0), surface.points.max(axis=0)
    centre, pixel = (low + high) / 2, _MARGIN * np.max(high - low) / _SIZE
    worst = np.abs(dot(departure(mesh.points, template), template.vertex_normals)).argmax()
    planes = [*_PLANES, _PLANES[np.abs(mesh.vertex_normals[worst]).argmin()]]
    middle = np.median(surface.points, axis=0)
    background = _background(crop) if crop else None
    sheet = Image.new("RGB", (len(planes) * (_SIZE + 2) - 2, _SIZE), "white")
    for place, (across, right, up, letters) in enumerate(planes):
        level = (middle if place < 3 else mesh.points[worst])[across]
        axes = np.eye(3)[[right, up]] * [[1], [-1]]
        origin = np.where(np.arange(3) == across, level, centre) - _SIZE / 2 * pixel * axes.sum(0)
        grey = np.zeros((_SIZE, _SIZE), np.uint8)
        if background:
            points = origin + (np.indices((_SIZE, _SIZE)).T + 0.5) @ axes * pixel
            voxels = np.moveaxis(background.to_voxels(points), 2, 0)
            grey = ndimage.map_coordinates(background.values, voxels, order=0, mode="grid-constant")
        tile = Image.fromarray(grey).convert("RGB")
        pen = ImageDraw.Draw(tile)
        for shape, colour in ((surface, _INPUT), (mesh, _OUTLINE))[bool(background) :]:
            for segment in (_section(shape, across, level) - origin) @ axes.T / pixel:
                pen.line(segment.ravel().tolist(), colour)
        if place == 3:
            x, y = (mesh.points[worst] - origin) @ axes.T / pixel
            pen.ellipse((x - 7, y - 7, x + 7, y + 7), outline=_MARK)
        pen.text((_SIZE - 9, _SIZE / 2 - 6), letters[0], _MARK)
        pen.text((_SIZE / 2 - 3, 0), letters[1], _MARK)
        sheet.paste(tile, (place * (_SIZE + 2), 0))
    stream = io.BytesIO()
    sheet.save(stream, "JPEG", quality=80, subsampling=0)
    return stream.getvalue()


def label_greys(labels: Values) -> Values:
    """Dark greys, as bytes, that tell neighbouring labels apart on black."""
    return ((labels != 0) * (35 + labels.astype(np.int64) * 23 % 55)).astype(np.uint8)


def _background(crop: Mapping[str, Values]) -> Volume:
    """Bytes: the scan, or else the structure in light grey among darker neighbours."""
    if "image" in crop:
        low, high = np.percentile(crop["image"], [1, 99.5])
        grey = 255 * np.clip((crop["image"] - low) / max(high - low, 1e-12), 0, 1)
    else:
        grey = np.where(crop["mask"], 150, label_greys(crop["labels"]))
    return Volume(grey.astype(np.uint8), crop["affine"])


def _section(surface: Surface, axis: int, level: float) -> Floats:
    """(n, 2, 3): the segments in which a plane across an axis cuts the triangles."""
    heights = surface.points[:, axis] - level
    start, end = surface.faces, np.roll(surface.faces, 1, axis=1)
    crossing = (heights[start] > 0) != (heights[end] > 0)
    start, end = start[crossing], end[crossing]
    shares = (heights[start] / (heights[start] - heights[end]))[:, None]
    return (surface.points[start] * (1 - shares) + surface.points[end] * shares).reshape(-1, 2, 3)
