"""Simulated cohorts: one real hemisphere, varied, misregistered, and thinned and flattened."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from brainshape.arrays import Floats, Mask
from brainshape.errors import InputError
from brainshape.geometry.agreement import standardised
from brainshape.geometry.cortex.meshes import icosphere
from brainshape.geometry.laplacian import FWHM_PER_SIGMA
from brainshape.geometry.spheres import along_rays, directions, is_sphere
from brainshape.geometry.submeshes import part_of
from brainshape.geometry.surface import Surface
from brainshape.geometry.vectors import dot, unit
from brainshape.io.freesurfer import Hemisphere
from brainshape.io.overlays import write_label
from brainshape.io.surfaces import write_surface
from brainshape.io.tables import write_table
from brainshape.notes import Notes
from brainshape.pipeline.cortex import folder_files, has_mesh
from brainshape.progress import SILENT, Progress
from brainshape.settings import Settings, setting
from brainshape.signals.smoothing import Smoother
from brainshape.studies.histogram.descriptors import read_sheet
from brainshape.studies.histogram.settings import SheetSettings

COHORT, REGION = "cohort.csv", "region.label"

# Individual variation: a standard deviation in mm, and a full width at half maximum in mm.
_WARP, _RELIEF = (1.5, 50.0), (0.6, 14.0)
_THICKNESS_FIELDS = ((0.17, 25.0), (0.2, 7.0))
_SIZE_SD, _THICKNESS_SD = 0.04, 0.1  # of the whole brain: a share, and mm
_SEVERITY = (0.5, 1.5)  # the range of a patient's effect, as a share of the group's
_REGISTRATION_WIDTH, _FLATTENING_WIDTH, _TAPER = 30.0, 12.0, 6.0  # mm
_PARIETAL = (0.85, 0.27, 0.68)  # from the midline, the back and the bottom, in the bounding box
_ROUGHNESS_WIDTH = 4.0  # mm
_WAVES = 48


@dataclass(frozen=True, kw_only=True)
class SimulationSettings(Settings):
    """The cohort that is simulated."""

    patients: int = setting(50, "Subjects with the effect.", low=2, high=5000)
    controls: int = setting(90, "Subjects without it.", low=2, high=5000)
    thinning: float = setting(15.0, "The mean loss of thickness.", unit="%", low=0, high=60)
    flattening: float = setting(
        50.0, "How far the folds move towards a smoothed surface.", unit="%", low=0, high=100
    )
    roughening: float = setting(
        0.0,
        "The standard deviation of fine variation that is added to the thickness.",
        unit="mm",
        low=0,
        high=2,
        formerly=0.0,
    )
    coupling: float = setting(
        0.0,
        "The standard deviation by which gyri are made thinner, and sulci thicker.",
        unit="mm",
        low=0,
        high=2,
        formerly=0.0,
    )
    region_radius: float = setting(
        30.0, "The radius of the region, in the parietal lobe.", unit="mm", low=3, high=80
    )
    misregistration: float = setting(
        3.0, "The root mean square error of correspondence.", unit="mm", low=0, high=15
    )
    vertices: int = setting(10242, "Common vertices in the hemisphere.", low=162, high=163842)
    extent: float = setting(
        0.0,
        "Keep only what is this near the region's centre; 0 for all.",
        unit="mm",
        low=0,
        high=500,
    )
    hemi: str = setting("rh", "The hemisphere.", choices=("lh", "rh"))
    seed: int = setting(0, "Fixes the random numbers.", low=0, high=2**31 - 1)


@dataclass(frozen=True, eq=False)
class Anatomy:
    """A real mid-surface with its `thickness`, NaN on the medial wall; and its vertices' sphere."""

    mid: Surface
    sphere: Floats  # (n_vertices, 3)

    @classmethod
    def read(cls, folder: Path, hemi: str, notes: Notes) -> "Anatomy":
        """From a FreeSurfer subject, or a folder of GIFTI files."""
        files, side = folder_files(folder, hemi), Hemisphere(folder, hemi, notes)
        if not has_mesh(files):
            side.first("white", "pial", "midthickness")
        sphere = side.sphere(side.first("sphere.reg", "sphere"))
        return cls(read_sheet(files, SheetSettings(), notes).surface, sphere.points)


class Simulator:
    """Makes subjects on a common mesh. A subject depends only on the seed and their number."""

    def __init__(self, anatomy: Anatomy, settings: SimulationSettings) -> None:
        assert is_sphere(anatomy.sphere)
        mid, self.settings = anatomy.mid, settings
        self._radius = (mid.area / (4 * np.pi)) ** 0.5  # of a sphere with the cortex's area
        self._sphere = Surface(directions(anatomy.sphere), mid.faces)
        low, size = mid.points.min(axis=0), np.ptp(mid.points, axis=0)
        aim = np.array(_PARIETAL)
        aim[0] = aim[0] if settings.hemi == "rh" else 1 - aim[0]
        self._centre = self._sphere.points[((mid.points - low - aim * size) ** 2).sum(1).argmin()]
        common = icosphere(settings.vertices)
        near = self._from_centre(common.points) <= (settings.extent or np.inf)
        if near[common.faces].all(axis=1).sum() < 6:
            raise InputError("Almost no vertex lies within the extent. Make it larger, or 0.")
        self._common = part_of(common, near[common.faces].all(axis=1))[0]
        self._values = np.c_[mid.points, mid.arrays["thickness"]]

    @cached_property
    def template(self) -> Surface:
        """The real anatomy on the common mesh."""
        return Surface(self._sampled(self._common.points)[:, :3], self._common.faces)

    @cached_property
    def region(self) -> Mask:
        """(n_common,): where the effect has at least half its strength, with no misregistration."""
        return self._from_centre(self._common.points) <= self.settings.region_radius

    @cached_property
    def beyond(self) -> Floats:
        """(n_common,): mm outside the region, and negative inside it."""
        return self._from_centre(self._common.points) - self.settings.region_radius

    @property
    def is_patient(self) -> Mask:
        """(n_subjects,): the controls come first."""
        return np.repeat([False, True], [self.settings.controls, self.settings.patients])

    @cached_property
    def _flatten(self) -> Smoother:
        return Smoother(self.template, _FLATTENING_WIDTH)

    def subject(self, number: int, cohort: int = 0) -> Surface:
        """A mid-surface with its `thickness`, which is 0 on the medial wall."""
        settings, random = (
            self.settings,
            np.random.default_rng([self.settings.seed, cohort, number]),
        )

        def field(spread: float, width: float, count: int = 1) -> Floats:
            """(n_common, count) smooth Gaussian noise, as a sum of plane waves."""
            waves = random.normal(0, FWHM_PER_SIGMA / width / 2**0.5, (3, _WAVES)) * self._radius
            phases = self._common.points @ waves + random.uniform(0, 2 * np.pi, _WAVES)
            weights = random.normal(0, spread * (2 / _WAVES) ** 0.5, (_WAVES, count))
            return np.cos(phases.astype(np.float32)) @ weights

        errors = field(settings.misregistration / 2**0.5, _REGISTRATION_WIDTH, 3)
        rays = unit(self._common.points + errors / self._radius)
        values = self._sampled(rays)
        points, thickness = values[:, :3], values[:, 3]
        points = points + Surface(points, self._common.faces).vertex_normals * field(*_RELIEF)
        points = (points + field(*_WARP, 3)) * np.exp(random.normal(0, _SIZE_SD))
        thickness = thickness + random.normal(0, _THICKNESS_SD)
        thickness += sum(field(*scale)[:, 0] for scale in _THICKNESS_FIELDS)
        if self.is_patient[number]:
            depth = (settings.region_radius - self._from_centre(rays)) / _TAPER
            effect = np.clip(0.5 + depth, 0, 1) * random.uniform(*_SEVERITY)
            thickness *= 1 - settings.thinning / 100 * effect
            shares = np.minimum(settings.flattening / 100 * effect, 1)[:, None]
            sinking = self._flatten(points) - points
            if settings.coupling:
                depths = dot(sinking, Surface(points, self._common.faces).vertex_normals)
                thickness += (
                    settings.coupling * effect * standardised(depths - self._flatten(depths))
                )
            thickness += effect * field(settings.roughening, _ROUGHNESS_WIDTH)[:, 0]
            points += shares * sinking
        thickness = np.nan_to_num(np.maximum(thickness, 0.3))
        return Surface(points, self._common.faces, {"thickness": thickness.astype(np.float32)})

    def write(self, folder: Path, progress: Progress = SILENT) -> Path:
        """Write every subject, `COHORT` and `REGION` into a folder, and return the table."""
        folder.mkdir(parents=True, exist_ok=True)
        rows = []
        for number, is_patient in enumerate(self.is_patient):
            progress(number / len(self.is_patient), "Simulating subjects")
            name, group = f"simulated-{number + 1:03}", "patient" if is_patient else "control"
            write_surface(self.subject(number), folder / f"{name}.vtp")
            rows.append({"id": name, "group": group, "surface": f"{name}.vtp"})
        write_label(self.region, self.template.points, folder / REGION)
        write_table(folder / COHORT, rows)
        return folder / COHORT

    def _from_centre(self, rays: Floats) -> Floats:
        return self._radius * np.arccos(np.clip(rays @ self._centre, -1, 1))

    def _sampled(self, rays: Floats) -> Floats:
        return along_rays(rays, self._near).pull_back(self._values[self._near.arrays["vertex"]])

    @cached_property
    def _near(self) -> Surface:
        """The part of the real sphere that any subject's vertices can land on."""
        reach = (self.settings.extent or np.inf) + 5 * self.settings.misregistration + 10
        inside = (self._from_centre(self._sphere.points) < reach)[self._sphere.faces].any(axis=1)
        part, kept = part_of(self._sphere, inside)
        return part.with_arrays({"vertex": kept})
