"""What pictures of retinotopy show: the cortex round V1, and the visual field as a disc."""

import numpy as np

from brainshape.arrays import Floats
from brainshape.geometry.submeshes import marked_part
from brainshape.geometry.surface import Surface
from brainshape.signals.patches import within

_RINGS, _SPOKES = 24, 73
_AROUND = 18.0  # mm: room for V2 and V3


def around_v1(mapped: Surface) -> Surface:
    """V1 and the mapped cortex next to it, with their arrays."""
    known = np.isfinite(mapped.arrays["eccentricity"])
    return marked_part(mapped, within(mapped, mapped.arrays["v1"] > 0, _AROUND, known))[0]


def field_disc(radius: float, slit: float = -180.0) -> Surface:
    """In the plane z = 0, in degrees, with `eccentricity` and `angle`, which starts at `slit`."""
    eccentricity, angle = np.meshgrid(
        np.linspace(1e-3, 1, _RINGS) ** 1.5 * radius,
        slit + np.linspace(0, 360, _SPOKES),
        indexing="ij",
    )
    places = (eccentricity * np.exp(1j * np.radians(angle))).ravel()
    corner = np.arange(places.size).reshape(angle.shape)[:-1, :-1].reshape(-1, 1, 1)
    faces = corner + np.array([[0, _SPOKES, _SPOKES + 1], [0, _SPOKES + 1, 1]])
    return Surface(
        np.c_[places.real, places.imag, np.zeros(places.size)],
        faces.reshape(-1, 3),
        {"eccentricity": eccentricity.ravel(), "angle": angle.ravel()},
    )


def field_radius(mapped: Surface) -> float:
    """How far out V1 was mapped, in whole degrees."""
    return float(np.ceil(np.percentile(mapped.arrays["eccentricity"][mapped.arrays["v1"] > 0], 99)))


def closed_outline(outline: Floats, height: float = 0.0) -> Floats:
    """(n, 2, 3): the segments of an (n, 2) outline on the disc."""
    points = np.c_[outline, np.full(len(outline), height)]
    return np.stack([points, np.roll(points, -1, axis=0)], axis=1)
