"""Maps between surfaces as .npz files. The surfaces themselves are stored beside them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from brainshape.arrays import Values
from brainshape.errors import InputError
from brainshape.geometry.spectrum import Spectrum
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.io.results import read_arrays, write_arrays
from brainshape.rmos.mapping import ENERGY_TERMS, OptimisedSurface, PairMapping


def map_arrays(name: str, surface_map: SurfaceMap) -> dict[str, Values]:
    """A map as two arrays to store."""
    return {f"{name}_faces": surface_map.faces, f"{name}_barycentric": surface_map.barycentric}


def stored_map(arrays: Mapping[str, Values], name: str, target: Surface) -> SurfaceMap:
    """The map that `map_arrays` stored under this name."""
    return SurfaceMap(target, arrays[f"{name}_faces"], arrays[f"{name}_barycentric"])


def write_mapping(mapping: PairMapping, path: Path) -> None:
    """Store everything but the two surfaces."""
    arrays = {
        **map_arrays("source_to_target", mapping.source_to_target),
        **map_arrays("target_to_source", mapping.target_to_source),
        **{f"energy_{term}": values for term, values in mapping.energy.items()},
        "features": np.array(mapping.features),
        "feature_energy": np.array(mapping.feature_energy),
    }
    for side, found in (("source", mapping.optimised_source), ("target", mapping.optimised_target)):
        arrays[f"{side}_log_ratios"] = found.log_ratios
        for stage, spectrum in (("before", found.before), ("after", found.after)):
            arrays[f"{side}_eigenvalues_{stage}"] = spectrum.values
            arrays[f"{side}_eigenfunctions_{stage}"] = spectrum.functions.astype(np.float32)
    write_arrays(path, arrays)


def read_mapping(path: Path, source: Surface, target: Surface) -> PairMapping:
    """The mapping that `write_mapping` stored for these surfaces."""
    arrays = read_arrays(path)

    def optimised(side: str, surface: Surface) -> OptimisedSurface:
        before, after = (
            Spectrum(arrays[f"{side}_eigenvalues_{when}"], arrays[f"{side}_eigenfunctions_{when}"])
            for when in ("before", "after")
        )
        if len(before.functions) != len(surface.points):
            raise InputError(f"{path}: the maps do not fit their {side}. Make the result again.")
        return OptimisedSurface(before, after, arrays[f"{side}_log_ratios"])

    return PairMapping(
        source_to_target=stored_map(arrays, "source_to_target", target),
        target_to_source=stored_map(arrays, "target_to_source", source),
        optimised_source=optimised("source", source),
        optimised_target=optimised("target", target),
        features=tuple(arrays["features"].tolist()),
        feature_energy=float(arrays["feature_energy"]),
        energy={term: arrays[f"energy_{term}"] for term in ENERGY_TERMS},
    )
