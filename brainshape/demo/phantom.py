"""A small simulated left hemisphere in FreeSurfer's numbering, which needs no package."""

import numpy as np

from brainshape.geometry.volume import Volume

_SPACING_MM = 1.5
_LOW, _HIGH = np.array([-52, -48, -26]), np.array([4, 46, 50])

# Label, centre and semi-axes of ellipsoids in RAS mm. Later ones cover earlier ones.
_ELLIPSOIDS = [
    (1035, (-40, 2, 0), (3, 20, 11)),  # insula
    (1014, (-8, 38, -16), (4, 4, 4)),  # a parcel of each cortical region
    (1027, (-36, 36, 20), (4, 4, 4)),
    (1028, (-12, 22, 42), (4, 4, 4)),
    (1024, (-36, -8, 42), (4, 4, 4)),
    (1029, (-22, -36, 42), (4, 4, 4)),
    (1011, (-24, -42, 2), (4, 4, 4)),
    (1030, (-44, -18, -18), (4, 4, 4)),
    (4, (-6, 2, 18), (4, 24, 6)),  # ventricle
    (13, (-19, -2, -1), (4, 9, 5)),  # pallidum
    (12, (-27, 0, 1), (5, 19, 10)),  # putamen
    (12, (-20, 12, -5), (7, 5, 5)),
    (11, (-12, 15, 6), (5, 8, 11)),  # caudate: head, body and tail
    (11, (-13, 3, 16), (4, 14, 5)),
    (11, (-15, -14, 19), (3, 12, 3.5)),
    (26, (-11, 13, -6), (5, 5, 4.5)),  # accumbens
]


def phantom_labels(seed: int) -> Volume:
    """One simulated person: the same anatomy under a smooth random warp."""
    random = np.random.default_rng(seed)
    affine = np.diag([_SPACING_MM, _SPACING_MM, _SPACING_MM, 1.0])
    affine[:3, 3] = _LOW
    shape = ((_HIGH - _LOW) / _SPACING_MM).astype(int)
    volume = Volume(np.zeros(shape, np.int16), affine)
    points = volume.to_ras(np.moveaxis(np.indices(shape), 0, -1))
    waves = np.sin(points @ random.normal(0, 0.04, (3, 6)) + random.uniform(0, 2 * np.pi, 6))
    points += waves @ random.normal(0, 0.7, (6, 3))
    for label, centre, axes in _ELLIPSOIDS:
        volume.values[(((points - centre) / axes) ** 2).sum(axis=-1) <= 1] = label
    return volume
