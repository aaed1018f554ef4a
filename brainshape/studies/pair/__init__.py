"""Mapping two surfaces, or two label volumes, to each other."""

from brainshape.studies.pair.result import PairResult
from brainshape.studies.pair.settings import PairSettings
from brainshape.studies.pair.study import map_pair, map_surfaces

__all__ = ["PairResult", "PairSettings", "map_pair", "map_surfaces"]
