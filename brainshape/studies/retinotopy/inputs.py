"""From ready maps, phase-encoded runs or ring-by-ring responses to maps of the visual field."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.io.reading import AnyPath
from brainshape.io.tables import read_table
from brainshape.notes import Notes
from brainshape.pipeline.regions import Region
from brainshape.pipeline.sampling import read_signal
from brainshape.signals.retinotopy import responses
from brainshape.signals.retinotopy.maps import VisualMaps, likely_convention, wrapped
from brainshape.signals.retinotopy.scotoma import disc
from brainshape.studies.retinotopy.settings import RetinotopySettings

_WIDEST = 120.0  # degrees of eccentricity that an eye can see
_WILD_SHARE = 0.1


@dataclass(frozen=True)
class Files:
    """What was measured. Each is an overlay or a volume, or empty."""

    eccentricity: AnyPath = ""
    angle: AnyPath = ""
    weights: AnyPath = ""
    rings: AnyPath = ""
    rings_reversed: AnyPath = ""
    wedges: AnyPath = ""
    wedges_reversed: AnyPath = ""
    responses: AnyPath = ""


@dataclass
class Reader:
    """Reads maps for a region's whole mesh. `details` gathers what was found out on the way."""

    files: Files
    region: Region
    settings: RetinotopySettings
    notes: Notes
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The source of eccentricity, for messages."""
        files = self.files
        return str(files.eccentricity or files.rings or files.responses or self.region.name)

    def maps(self) -> VisualMaps:
        """In the library's convention, NaN wherever a vertex is not to be used."""
        self._check_sources()
        files, settings = self.files, self.settings
        eccentricity, weights = self._eccentricity()
        if files.weights:
            given = self._map(files.weights, "")
            weights = weights * np.where(given >= settings.threshold, given, 0)
        elif settings.threshold:
            raise InputError("A threshold was given without the weights it applies to. Give them.")
        weights = np.where(np.isfinite(eccentricity + weights), weights, 0)
        if files.wedges:
            shares, coherence = self._run(files.wedges, files.wedges_reversed, "wedge")
            turn = 360 if settings.wedge_direction == "anticlockwise" else -360
            angle, weights = wrapped(settings.wedge_start + turn * shares), weights * coherence
        elif files.angle or self._array("angle") or not settings.v1_file:
            angle = self._ready_angle(self._map(files.angle, "angle"), weights)
        else:
            angle = np.full(len(weights), np.nan)
        known = (weights > 0) & (np.isfinite(angle) | np.isnan(angle).all())
        if not known[self.region.vertices].any():
            raise InputError(
                f"{self.name}: no vertex has both an eccentricity and an angle that pass the "
                "thresholds. Check the files, or lower the thresholds."
            )
        eccentricity, angle = (np.where(known, values, np.nan) for values in (eccentricity, angle))
        return VisualMaps(eccentricity, angle, np.where(known, weights, 0))

    def _check_sources(self) -> None:
        files = self.files
        for what, given in (
            ("eccentricity", (files.eccentricity, files.rings, files.responses)),
            ("angle", (files.angle, files.wedges)),
        ):
            if len(both := [str(file) for file in given if file]) > 1:
                raise InputError(f"{' and '.join(both)}: each gives the {what}. Choose one.")
        for run, other in (
            (files.rings, files.rings_reversed),
            (files.wedges, files.wedges_reversed),
        ):
            if other and not run:
                raise InputError(f"{other}: a reversed run needs its forward run. Give that too.")

    def _eccentricity(self) -> tuple[Floats, Floats]:
        files, settings = self.files, self.settings
        if files.rings:
            inner, outer = settings.inner_ring, settings.outer_ring
            logarithmic = settings.ring_spacing == "logarithmic"
            if outer <= inner or (logarithmic and not inner):
                raise InputError(
                    f"{files.rings}: the rings are said to grow from {inner:g} to {outer:g} "
                    "degrees. Give an inner ring above 0, and a larger outer ring."
                )
            shares, coherence = self._run(files.rings, files.rings_reversed, "ring")
            if logarithmic:
                return inner * (outer / inner) ** shares, coherence
            return inner + (outer - inner) * shares, coherence
        if files.responses:
            return self._by_ring()
        # Zero marks the outside of many maps; no vertex looks at the very centre.
        given = self._map(files.eccentricity, "eccentricity")
        usable = (given > 0) & (given <= _WIDEST)
        wild = np.isfinite(given) & (given != 0) & ~usable
        if wild.sum() > _WILD_SHARE * usable.sum() and (given > _WIDEST).any():
            raise InputError(
                f"{self.name}: its values reach {np.nanmax(given):.0f}, which is no eccentricity. "
                "Give degrees of visual angle, and check that the two maps are not swapped."
            )
        if wild.any():
            self.notes.repair(
                f"{self.name}: eccentricities below 0 or above {_WIDEST:g} degrees were taken as "
                f"missing ({wild.sum():,})."
            )
        return np.where(usable, given, np.nan), np.ones(len(given))

    def _by_ring(self) -> tuple[Floats, Floats]:
        given = read_signal(self.files.responses, self.region, self.settings, self.notes)
        rings = numbers("ring_eccentricities", self.settings.ring_eccentricities)
        if len(rings) != given.shape[1] or len(rings) < 3 or np.diff(rings, prepend=0).min() <= 0:
            raise InputError(
                f"{self.name}: it has {given.shape[1]} frames, and {len(rings)} ring "
                "eccentricities were given. Give one for each of at least 3 rings, rising from "
                "above 0."
            )
        self.details["rings"] = rings.tolist()
        eccentricity, peaks = responses.preferred_rings(given, rings)
        return eccentricity, peaks**2

    def _run(self, forward: AnyPath, backward: AnyPath, what: str) -> tuple[Floats, Floats]:
        """Each vertex's share of the cycle, and its coherence, which is 0 where too low."""
        settings = self.settings
        if not (settings.period and settings.repetition_time):
            raise InputError(
                f"{forward}: a run cannot be read without its timing. "
                "Give the period and the repetition time, in seconds."
            )

        def fitted(file: AnyPath) -> responses.Periodic:
            series = read_signal(file, self.region, settings, self.notes)[:, settings.skip :]
            return responses.periodic(series, settings.repetition_time, settings.period, str(file))

        shares, coherence, delay = responses.cycle_shares(
            fitted(forward),
            fitted(backward) if backward else None,
            settings.delay / settings.period,
        )
        self.details[f"{what}_delay_s"] = delay * settings.period
        return shares, np.where(coherence >= settings.coherence, coherence, 0)

    def _ready_angle(self, angle: Floats, weights: Floats) -> Floats:
        name, used = self.files.angle or self.region.name, np.isfinite(angle) & (weights > 0)
        if not used.any() or not np.ptp(angle[used]):
            raise InputError(
                f"{name}: it has no angles where {self.name} has eccentricities. Check both files."
            )
        angle = np.where(used, angle, np.nan)
        if np.abs(angle[used]).max() <= 2.001 * np.pi:
            self.notes.repair(f"{name}: no angle is beyond 2 pi, so they were taken as radians.")
            angle = np.degrees(angle)
        convention = self.settings.convention
        if convention == "auto":
            convention = likely_convention(angle[used], weights[used])
        self.details["convention"] = convention
        return wrapped(90 - angle if convention == "vertical" else angle)

    def _map(self, file: AnyPath, what: str) -> Floats:
        """One map from a file, or else from the surface's array of that name."""
        if not file:
            if array := self._array(what):
                return self.region.whole.arrays[array].astype(float)
            raise InputError(
                f"{self.region.name}: there is no {what}. Give a map or a run of it"
                f"{', or a label of V1' * (what == 'angle')}."
            )
        # A mean of two angles across their seam would be neither.
        sampling = replace(self.settings, interpolation="nearest")
        values = read_signal(file, self.region, sampling, self.notes)
        if values.shape[1] != 1:
            raise InputError(
                f"{file}: it has {values.shape[1]} frames, and a map has one. "
                "Give a single map, or give this as a run."
            )
        return values[:, 0].astype(float)

    def _array(self, what: str) -> str:
        arrays = self.region.whole.arrays
        return next((n for n in arrays if what[:5] in n.lower() and arrays[n].ndim == 1), "")


def numbers(name: str, texts: Sequence[str]) -> Floats:
    """A setting's list as finite numbers."""
    try:
        return np.asarray_chkfinite([float(text) for text in texts])
    except ValueError:
        raise InputError(f"The setting {name} is {','.join(texts)}. Give numbers.") from None


def scotoma_outline(settings: RetinotopySettings, notes: Notes) -> Floats | None:
    """(n, 2) in degrees, if the settings describe a scotoma."""
    if settings.scotoma and settings.scotoma_file:
        raise InputError("Both a round scotoma and an outline were given. Choose one.")
    if settings.scotoma:
        given = numbers("scotoma", settings.scotoma)
        if len(given) != 3 or given[2] <= 0:
            raise InputError(
                f"The setting scotoma is {','.join(settings.scotoma)}. "
                "Give x, y and a radius in degrees, such as 3,1,2."
            )
        return disc(*given)
    if not settings.scotoma_file:
        return None
    table = read_table(settings.scotoma_file, notes, headings=("x_deg",))
    outline = np.c_[table.numbers("x_deg"), table.numbers("y_deg")]
    if len(outline) < 3 or not np.isfinite(outline).all():
        raise InputError(f"{table.path}: an outline needs 3 or more complete rows. Add some.")
    return outline
