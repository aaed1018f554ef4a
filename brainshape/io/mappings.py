"""Maps between surfaces as .npz files. The surfaces themselves are stored beside them."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from brainshape.arrays import Values
from brainshape.errors import InputError
from brainshape.geometry.spectrum import Spectrum
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.io.results import read_arrays, write_arrays
from brainshape.rmos.mapping import ENERGY_TERMS, OptimisedSurface, PairMapping
from brainshape.rmos.spectra import RecomputedSpectra, Spectra, signs_of

_SIDES, _STAGES = ("source", "target"), ("before", "after")


def map_arrays(name: str, surface_map: SurfaceMap) -> dict[str, Values]:
    """A map as two arrays to store."""
    return {f"{name}_faces": surface_map.faces, f"{name}_barycentric": surface_map.barycentric}


def stored_map(arrays: Mapping[str, Values], name: str, target: Surface) -> SurfaceMap:
    """The map that `map_arrays` stored under this name."""
    return SurfaceMap(target, arrays[f"{name}_faces"], arrays[f"{name}_barycentric"])


def write_mapping(mapping: PairMapping, path: Path, *, eigenfunctions: bool = True) -> None:
    """Store everything but the two surfaces.

    The `eigenfunctions` are nine tenths of the file. If left out, they are recomputed on demand.
    """
    arrays = {
        **map_arrays("source_to_target", mapping.source_to_target),
        **map_arrays("target_to_source", mapping.target_to_source),
        **{f"energy_{term}": values for term, values in mapping.energy.items()},
        "features": np.array(mapping.features),
        "feature_energy": np.array(mapping.feature_energy),
    }
    for side, optimised in zip(
        _SIDES, (mapping.optimised_source, mapping.optimised_target), strict=True
    ):
        arrays[f"{side}_log_ratios"] = optimised.log_ratios
        for stage, spectrum in zip(_STAGES, optimised.spectra(), strict=True):
            arrays[f"{side}_eigenvalues_{stage}"] = spectrum.values
            if eigenfunctions:
                arrays[f"{side}_eigenfunctions_{stage}"] = spectrum.functions.astype(np.float32)
            else:
                arrays[f"{side}_signs_{stage}"] = signs_of(spectrum.functions)
    write_arrays(path, arrays)


def read_mapping(path: Path, source: Surface, target: Surface) -> PairMapping:
    """The mapping that `write_mapping` stored for these surfaces."""
    arrays = read_arrays(path)

    def optimised(side: str, surface: Surface) -> OptimisedSurface:
        log_ratios = arrays[f"{side}_log_ratios"]
        if len(log_ratios) != len(surface.edges):
            raise InputError(f"{path}: the maps do not fit their {side}. Make the result again.")
        if f"{side}_signs_after" not in arrays:
            return OptimisedSurface(log_ratios, partial(_stored_spectra, arrays, side))
        values, signs = (
            [arrays[f"{side}_{part}_{stage}"] for stage in _STAGES]
            for part in ("eigenvalues", "signs")
        )
        return OptimisedSurface(log_ratios, RecomputedSpectra(surface, log_ratios, values, signs))

    return PairMapping(
        source_to_target=stored_map(arrays, "source_to_target", target),
        target_to_source=stored_map(arrays, "target_to_source", source),
        optimised_source=optimised("source", source),
        optimised_target=optimised("target", target),
        features=tuple(arrays["features"].tolist()),
        feature_energy=float(arrays["feature_energy"]),
        energy={term: arrays[f"energy_{term}"] for term in ENERGY_TERMS},
    )


def _stored_spectra(arrays: Mapping[str, Values], side: str) -> Spectra:
    before, after = (
        Spectrum(*(arrays[f"{side}_eigen{part}_{stage}"] for part in ("values", "functions")))
        for stage in _STAGES
    )
    return before, after
