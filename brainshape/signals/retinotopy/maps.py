"""Where in the visual field each vertex looks.

Eccentricity is in degrees from the centre of gaze. Polar angle is in degrees anticlockwise from the
right horizontal meridian as the subject sees it, from -180 to 180: 90 is straight up.
"""

from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Floats, Ints, Mask
from brainshape.geometry.surface import Surface
from brainshape.signals.gradients import spline
from brainshape.signals.smoothing import Smoother

# Horton and Hoyt's linear magnification of human V1 is SCALE / (E + OFFSET) mm per degree.
HORTON_HOYT_SCALE, HORTON_HOYT_OFFSET = 17.3, 0.75

_ROUNDS = 2  # of giving less say to the vertices that disagree with their neighbours
_LEAST_SAY = 0.02
_TREND_SCALE = 2.5  # mm
_TOLERATED = 0.4  # the disagreement that halves a vertex's say, in log eccentricity and radians


@dataclass(frozen=True, eq=False)
class VisualMaps:
    """(n_vertices,) each, NaN where unknown."""

    eccentricity: Floats
    angle: Floats
    weights: Floats  # how far each vertex is to be trusted, in any unit; 0 where unknown

    @property
    def known(self) -> Mask:
        """The vertices that have an eccentricity."""
        return np.isfinite(self.eccentricity)

    @property
    def has_angle(self) -> bool:
        """Whether polar angle was measured at all."""
        return bool(np.isfinite(self.angle).any())

    def at(self, vertices: Ints) -> "VisualMaps":
        """The maps of some vertices."""
        return VisualMaps(self.eccentricity[vertices], self.angle[vertices], self.weights[vertices])

    def smoothed(self, surface: Surface, fwhm: float) -> "VisualMaps":
        """Smoothed, with small gaps filled. The weights are lowered where the maps were erratic.

        Eccentricity is smoothed on a logarithmic scale, and angle on the circle.
        """
        smoother, weights, channels = Smoother(surface, fwhm), self.weights, self._channels()
        for _ in range(_ROUNDS + 1):
            mean = smoother(channels, np.maximum(weights, _LEAST_SAY * weights.max()), fill=True)
            misfit = np.nan_to_num(np.linalg.norm(channels - mean, axis=1))
            weights = self.weights / (1 + (misfit / _TOLERATED) ** 4)
        return self._from_channels(mean, weights)

    def trend(self, surface: Surface) -> "VisualMaps":
        """The broad course of the maps over one area, carried on to where they are unknown."""
        fitted = spline(surface, self._channels(), self.weights, _TREND_SCALE)
        return self._from_channels(fitted, self.weights)

    def filled(self, other: "VisualMaps") -> "VisualMaps":
        """With the other's values where these are unknown."""
        eccentricity = np.where(self.known, self.eccentricity, other.eccentricity)
        return VisualMaps(eccentricity, np.where(self.known, self.angle, other.angle), self.weights)

    def _channels(self) -> Floats:
        turn = np.radians(np.nan_to_num(self.angle))
        channels = np.c_[compressed(self.eccentricity), np.cos(turn), np.sin(turn)]
        return np.where(self.known[:, None], channels, np.nan)

    def _from_channels(self, channels: Floats, weights: Floats) -> "VisualMaps":
        angle = np.degrees(np.arctan2(channels[:, 2], channels[:, 1]))
        return VisualMaps(
            np.maximum(expanded(channels[:, 0]), 0),
            angle if self.has_angle else self.angle,
            weights,
        )


def compressed(eccentricity: Floats) -> Floats:
    """Eccentricity on a scale along which it grows about evenly over the cortex."""
    return np.log(eccentricity + HORTON_HOYT_OFFSET)


def expanded(level: Floats) -> Floats:
    """The inverse of `compressed`."""
    return np.exp(level) - HORTON_HOYT_OFFSET


def horton_hoyt(eccentricity: Floats) -> Floats:
    """Their magnification, in mm per degree."""
    return HORTON_HOYT_SCALE / (eccentricity + HORTON_HOYT_OFFSET)


def wrapped(degrees: Floats) -> Floats:
    """The same angles, from -180 to 180."""
    return (degrees + 180) % 360 - 180


def likely_convention(degrees: Floats, weights: Floats) -> str:
    """Whether a hemisphere's angles count from the "horizontal" or the upper "vertical" meridian.

    A hemisphere sees one half of the field, whose middle is the horizontal meridian. That lies at 0
    or 180 in the one convention, and at 90 or -90 in the other.
    """
    middle = np.average(np.exp(1j * np.radians(degrees)), weights=weights)
    return "vertical" if abs(middle.imag) > max(abs(middle.real), 0.1) else "horizontal"
