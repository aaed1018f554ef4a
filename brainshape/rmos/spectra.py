"""Two surfaces' spectra before and after RMOS, put in matching order for display."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from brainshape.arrays import Floats
from brainshape.geometry.laplacian import EdgeMetric
from brainshape.geometry.spectrum import Spectrum
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.rmos.embedding import Embedding
from brainshape.rmos.shape import Shape

Spectra = tuple[Spectrum, Spectrum]  # before and after


def matched_spectra(
    shapes: Sequence[Shape], embeddings: Sequence[Embedding], source_to_target: SurfaceMap
) -> list[Spectra]:
    """The source's and the target's, back in millimetres and without the constant function."""

    def matched(spectra: Sequence[tuple[Floats, Floats]]) -> list[Spectrum]:
        (values, functions), (other_values, others) = spectra
        overlap = (functions.T * shapes[0].areas) @ source_to_target.pull_back(others)
        rows, places = linear_sum_assignment(np.abs(overlap), maximize=True)
        signs = np.where(overlap[rows, places] < 0, -1, 1)
        spectra = [(values, functions), (other_values[places], others[:, places] * signs)]
        return [
            Spectrum(values / shape.original.area, functions / shape.original.area**0.5)
            for shape, (values, functions) in zip(shapes, spectra, strict=True)
        ]

    kept = slice(1, len(embeddings[0].values) + 1)
    before = matched([(s.spectrum.values[kept], s.spectrum.functions[:, kept]) for s in shapes])
    after = matched([(each.values, each.functions) for each in embeddings])
    return list(zip(before, after, strict=True))


def signs_of(functions: Floats) -> Floats:
    """(order,): a sign for each of (n_vertices, order) functions, which negating it turns."""
    return np.where(np.cos(np.arange(len(functions))) @ functions < 0, -1.0, 1.0)


@dataclass(frozen=True, eq=False)
class RecomputedSpectra:
    """One surface's `matched_spectra` from its optimised metric, worked out when first called."""

    surface: Surface
    log_ratios: Floats
    values: Sequence[Floats]  # before and after, in their matched order
    signs: Sequence[Floats]  # the `signs_of` their functions

    def __call__(self) -> Spectra:
        return self._spectra

    @cached_property
    def _spectra(self) -> Spectra:
        order = len(self.values[0])
        shape = Shape(self.surface, order)
        metric = EdgeMetric(shape.surface, shape.metric.lengths * np.exp(self.log_ratios))
        stages = (
            shape.spectrum.functions[:, 1 : order + 1],
            Embedding(shape, metric, order).functions,
        )
        spectra = []
        for ascending, values, signs in zip(stages, self.values, self.signs, strict=True):
            functions = ascending[:, np.argsort(np.argsort(values))] / self.surface.area**0.5
            spectra.append(Spectrum(values, functions * signs * signs_of(functions)))
        return spectra[0], spectra[1]
