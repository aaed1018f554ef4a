"""The views of one mapping: the source on the left, the target on the right."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from slicer.i18n import tr as _
from vtkmodules.vtkFiltersModeling import vtkLinearSubdivisionFilter

from brainshape.arrays import Floats, Values
from brainshape.geometry.map_quality import folded_faces, log_jacobian, round_trip
from brainshape.geometry.polydata import from_polydata, to_polydata
from brainshape.geometry.procrustes import aligned
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.rmos.mapping import PairMapping
from BrainShapeSlicer import Controls, Labels, Scalars, Series, Stage
from BrainShapeSlicer.colours import colourLimits
from StriatalMappingLib.arrays import captions, colourings

_ROLES = ("source", "target")
_BLUR_MM = 0.8  # of the checkerboard's edges, which hides the triangles
_CHECKERBOARD_VERTICES = 3000  # at least, so that the squares have straight sides


@dataclass(frozen=True)
class PairViews:
    """Each view is the method of its name."""

    mapping: PairMapping
    names: tuple[str, str]
    structure: str
    stage: Stage
    controls: Controls

    @staticmethod
    def options() -> dict[str, str]:
        return {
            "checkerboard": _("Checkerboard carried across"),
            "pullBack": _("Target's array pulled back"),
            "features": _("Features of each surface"),
            "points": _("Corresponding points"),
            "morph": _("Morph"),
            "eigenfunctions": _("Eigenfunctions"),
            "metric": _("Metric change"),
            "distortion": _("Distortion"),
            "energy": _("Energy plot"),
        }

    def draw(self, view: str) -> None:
        # Whatever the view, both surfaces are in the scene, for the console and for saving.
        for side, surface in enumerate((self.mapping.source, self.mapping.target)):
            self.stage.hiddenModel(_ROLES[side], surface, self._name(side))
        getattr(self, view)()
        summary = _(
            "Source: {source}. Target: {target}.\n"
            "Round trip {round_trip_mm:.2f} mm; {folded_percent:.2g}% of triangles folded."
        )
        source, target = self.names
        self.controls.text(
            "summary", summary.format(source=source, target=target, **self.mapping.quality)
        )

    def checkerboard(self) -> None:
        side = self.controls.number("square", 4, 20, 8, step=0.5)
        for view, surface in enumerate(_refined(self.mapping), 1):
            waves = np.sin(np.pi / side * surface.arrays["on_target"][:, 1:])  # seen from the side
            squares = np.clip(waves * side / np.pi / _BLUR_MM, -1, 1).prod(axis=1)
            key = f"{_ROLES[view - 1]} checkerboard"
            self.stage.model(key, surface, Scalars(squares, "", "grey", (-1.6, 1)), view=view)

    def pullBack(self) -> None:
        arrays = self.stage.arrays("target")
        self._showArray(arrays, lambda name: self.mapping.source_to_target.pull_back(arrays[name]))

    def features(self) -> None:
        source, target = map(self.stage.arrays, _ROLES)
        self._showArray(
            {name: target[name] for name in source if name in target}, source.__getitem__
        )

    def points(self) -> None:
        self._both()
        mapping, stage = self.mapping, self.stage
        maps = (mapping.source_to_target, mapping.target_to_source)
        leader = int(stage.moved != "source points")
        surface = maps[1 - leader].target
        facing = surface.points[np.argmax(surface.points @ stage.seenFrom)]
        spots = SurfaceMap.nearest(stage.positions(f"{_ROLES[leader]} points", facing), surface)
        positions = {leader: spots.points, 1 - leader: spots.then(maps[leader]).points}
        stage.points("source points", positions[0], place=self.controls.pressed("addPoint"))
        stage.points("target points", positions[1], view=2)

    def morph(self) -> None:
        share = self.controls.number("morph", 0, 1, 0.5)
        source, images = self.mapping.source, self.mapping.source_to_target.points
        mirrored = self.mapping.mirrored
        start = aligned(source.points, images, source.vertex_areas, mirror=mirrored)
        faces = source.faces[:, ::-1] if mirrored else source.faces
        between = Surface((1 - share) * start + share * images, faces)
        moves = np.linalg.norm(images - start, axis=1)
        self.stage.model("morph", between, Scalars(moves, _("Movement (mm)")))
        self.stage.model("target", self.mapping.target, view=2, name=self._name(1))

    def eigenfunctions(self) -> None:
        after = self.controls.flag("optimised", True)
        surfaces = (self.mapping.optimised_source, self.mapping.optimised_target)
        spectra = [each.after if after else each.before for each in surfaces]
        count = min(spectrum.functions.shape[1] for spectrum in spectra)
        index = self.controls.integer("eigenfunction", 1, count)
        functions = [spectrum.functions[:, index - 1] for spectrum in spectra]
        title = _("Eigenfunction {index}").format(index=index)
        self._compare(title, "diverging", *(each / each.std() for each in functions))

    def metric(self) -> None:
        self._compare(_("Log length ratio"), "diverging", *self.mapping.metric_change)

    def distortion(self) -> None:
        options = {"area": _("Area"), "roundTrip": _("Round trip"), "folds": _("Folds")}
        measure = self.controls.choice("measure", options)
        there, back = self.mapping.source_to_target, self.mapping.target_to_source
        ways = ((there, back), (back, there))
        if measure == "area":
            ratios = (log_jacobian(b.target, a.points) for a, b in ways)
            self._compare(_("Log area ratio"), "diverging", *ratios)
        elif measure == "roundTrip":
            trips = (round_trip(b.target, a, b) for a, b in ways)
            self._compare(_("Round trip (mm)"), "sequential", *trips)
        else:
            touched = (b.target.incidence @ folded_faces(b.target, a) > 0 for a, b in ways)
            self._both(*(Labels(each, _("Triangles"), {1: _("Folded")}) for each in touched))

    def energy(self) -> None:
        self._both()
        terms = {name: each for name, each in self.mapping.energy.items() if name != "order"}
        series = {name: Series(np.arange(len(each)) + 1, each) for name, each in terms.items()}
        self.stage.plot(_("Energy"), series, _("Iteration"), _("Energy"))

    def _showArray(self, onTarget: dict[str, Values], onSource: Callable[[str], Values]) -> None:
        name = self.controls.choice("array", captions(onTarget))
        self._both(
            *colourings(name, self.structure, onSource(name), onTarget[name]) if name else ()
        )

    def _compare(self, title: str, ramp: str, *values: Floats) -> None:
        limits = colourLimits(*values, ramp=ramp)
        self._both(*(Scalars(each, title, ramp, limits) for each in values))

    def _both(self, *colourings: Scalars | Labels) -> None:
        for side, surface in enumerate((self.mapping.source, self.mapping.target)):
            colouring = colourings[side : side + 1]
            self.stage.model(
                _ROLES[side], surface, *colouring, view=side + 1, name=self._name(side)
            )

    def _name(self, side: int) -> str:
        return f"{self.names[side]} ({_ROLES[side]})"


@lru_cache(1)
def _refined(mapping: PairMapping) -> list[Surface]:
    """Both surfaces with smaller triangles, and each vertex's place on the target."""
    surfaces = []
    for surface, places in (
        (mapping.source, mapping.source_to_target.points),
        (mapping.target, mapping.target.points),
    ):
        surface = Surface(surface.points, surface.faces, {"on_target": places})
        while len(surface.points) < _CHECKERBOARD_VERTICES:
            finer = vtkLinearSubdivisionFilter()
            finer.SetInputData(to_polydata(surface))
            finer.Update()
            surface = from_polydata(finer.GetOutput())
        surfaces.append(surface)
    return surfaces
