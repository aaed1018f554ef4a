"""One hemisphere of a FreeSurfer subject, or of a folder of GIFTI files.

>>> left = Hemisphere("subjects/bert", "lh", notes)  # doctest: +SKIP
>>> white, thickness = left.surface("white"), left.overlay("thickness")  # doctest: +SKIP
>>> parcels = left.parcellation("aparc") if left.find("aparc") else None  # doctest: +SKIP

To resample onto a template, see `brainshape.geometry.spheres.sphere_map`.
"""

import re
from functools import cached_property
from pathlib import Path

from brainshape.arrays import Floats, Mask
from brainshape.errors import InputError
from brainshape.geometry.spheres import is_sphere
from brainshape.geometry.surface import Surface
from brainshape.geometry.validation import require_sound, validated
from brainshape.io.overlays import Parcellation, read_label, read_overlay, read_parcellation
from brainshape.io.reading import AnyPath
from brainshape.io.sides import SIDE_NAMES, side_in_name
from brainshape.io.surface_sets import SurfaceSet, surface_folders, words_of
from brainshape.io.surfaces import read_mesh
from brainshape.notes import Notes

_FORMAT = re.compile(r"(\.(surf|shape|func|label))?\.gii(\.gz)?$|\.(annot|label|mg[hz]|vt[kp])$")
# What the Human Connectome Project, fMRIPrep, nilearn and pycortex call FreeSurfer's files.
_SYNONYMS = {
    "white": ("smoothwm", "wm"),
    "pial": ("pial.t2", "pial.flair", "pial.t1", "pia"),  # as recon-all would link it
    "midthickness": ("graymid", "mid"),
    "inflated": ("infl",),
    "thickness": ("thick",),
    "curv": ("curvature",),
    "sphere.reg": ("fsaverage.sphere.reg", "reg.sphere"),
    "aparc.DKTatlas": ("aparc.dktatlas.mapped",),
}
_ENOUGH_FACES = 50_000
ANATOMICAL = ("white", "midthickness", "pial", "smoothwm", "orig")


class Hemisphere:
    """Reads files by FreeSurfer's names for them: "white", "sphere.reg", "sulc", "aparc", ...

    They may lie in the folder, or where FreeSurfer, BIDS or the HCP keep them inside it. Repairs,
    and the choice among several sets of surfaces, go to `notes`.
    """

    def __init__(self, folder: AnyPath, hemi: str = "lh", notes: Notes | None = None) -> None:
        self.folder, self.hemi, self.notes = Path(folder), hemi, notes or Notes()
        if hemi not in SIDE_NAMES:
            raise InputError(f"{hemi}: this is not a hemisphere. Give lh or rh.")
        if not self.folder.is_dir():
            cause = "this is a file" if self.folder.exists() else "there is no such folder"
            raise InputError(
                f"{self.folder}: {cause}. Give a FreeSurfer subject's folder, or one that holds "
                f"GIFTI files such as {hemi}.white.surf.gii."
            )
        self._meshes: dict[str, Surface] = {}

    def find(self, name: str) -> Path | None:
        """The file of this name, in whichever format, if there is one."""
        spellings = (name.lower(), *_SYNONYMS.get(name, ()))
        for spelling in spellings:
            for file, stem in self._stems.items():
                if stem == f"{self.hemi}.{spelling}":
                    if name == "pial" and spelling.startswith("pial."):
                        self.notes.repair(
                            f"{self.folder}: there is no {self.hemi}.pial, so {file.name} was used."
                        )
                    return file
        files = (self._set.find(spelling, f"{self.hemi}.{name}") for spelling in spellings)
        match = next(filter(None, files), None)
        if match and name in ANATOMICAL and "MNINonLinear" in match.absolute().parts[-3:]:
            self.notes.warn(
                f"{self.folder}: the surfaces under MNINonLinear are warped to a template. "
                "For true sizes, give the subject's folder with its T1w folder."
            )
        return match

    def first(self, *names: str) -> str:
        """The first of these names that has a file. Refuses if none has."""
        if name := next(filter(self.find, names), None):
            return name
        raise InputError(
            f"{self.folder}: there is no {' or '.join(f'{self.hemi}.{n}' for n in names[:3])}. "
            "Check the folder and the hemisphere, or finish the reconstruction."
        )

    def file(self, name: str) -> Path:
        """The file of this name. Refuses if there is none."""
        return self.find(self.first(name))  # type: ignore[return-value]

    @cached_property
    def n_vertices(self) -> int:
        """The number of vertices that overlays and labels must have."""
        return len(self.mesh(self.first(*ANATOMICAL, "inflated", "sphere.reg", "sphere")).points)

    def mesh(self, name: str) -> Surface:
        """A surface in scanner RAS mm, wound outward but not repaired: quicker than `surface`."""
        if name not in self._meshes:
            file = self.file(name)
            mesh = require_sound(read_mesh(file, self.notes), str(file))
            if _winds_inward(mesh):
                self.notes.repair(f"{file}: the triangles wound inward, and were turned outward.")
                mesh = Surface(mesh.points, mesh.faces[:, ::-1], mesh.arrays)
            self._meshes[name] = mesh
        return self._meshes[name]

    def surface(self, name: str) -> Surface:
        """A validated surface in scanner RAS mm, whose vertices are those of the overlays."""
        mesh, file = self.mesh(name), self.file(name)
        surface = validated(mesh, str(file), self.notes)
        if len(surface.points) != len(mesh.points):
            raise InputError(
                f"{file}: some vertices are unused or stored twice, so overlays cannot be matched "
                "to it. Make the surface again."
            )
        return surface

    def sphere(self, name: str = "sphere.reg") -> Surface:
        """A sphere as stored, with a vertex for each of the hemisphere's."""
        sphere = self.mesh(name)
        if len(sphere.points) != self.n_vertices or not is_sphere(sphere.points):
            raise InputError(
                f"{self.file(name)}: this is not a sphere with the hemisphere's "
                f"{self.n_vertices:,} vertices. Register the subject again."
            )
        return sphere

    def overlay(self, name: str) -> Floats:
        """(n_vertices,) values as stored, such as "thickness"."""
        return read_overlay(self.file(name), self.n_vertices, self.notes, side=self.hemi)

    def parcellation(self, name: str = "aparc") -> Parcellation:
        """An annotation, such as "aparc.a2009s"."""
        return read_parcellation(self.file(name), self.n_vertices, self.notes, side=self.hemi)

    def label(self, name: str) -> Mask:
        """(n_vertices,): the vertices of a label, such as "cortex"."""
        return read_label(self.file(name), self.n_vertices, self.notes, side=self.hemi)

    @cached_property
    def intracranial_volume(self) -> float | None:
        """FreeSurfer's estimate in mm^3, if the subject has its statistics."""
        for name in ("aseg.stats", f"{self.hemi}.aparc.stats"):
            if (file := self.folder / "stats" / name).is_file():
                text = file.read_text(errors="replace")
                estimate = re.search(r"Measure \w*IntraCranialVol,.*, *(\d+\.?\d*), *mm", text)
                if estimate and float(estimate[1]) > 0:
                    return float(estimate[1])
        return None

    @cached_property
    def files(self) -> list[Path]:
        """Every file of this hemisphere."""
        return [
            file
            for file, stem in self._stems.items()
            if stem.startswith(f"{self.hemi}.") or file in self._words
        ]

    @cached_property
    def _stems(self) -> dict[Path, str]:
        return {
            file: _FORMAT.sub("", file.name.lower())
            for place in surface_folders(self.folder)
            if place.is_dir()
            for file in sorted(place.iterdir())
            if file.is_file() and not file.name.startswith(".")
        }

    @cached_property
    def _words(self) -> dict[Path, frozenset[str]]:
        """The words in the names of this side's GIFTI files that do not follow FreeSurfer."""
        return {
            file: words_of(stem)
            for file, stem in self._stems.items()
            if ".gii" in file.name.lower()
            and not stem.startswith(("lh.", "rh."))
            and side_in_name(stem) == self.hemi
        }

    @cached_property
    def _set(self) -> SurfaceSet:
        surfaces = SurfaceSet(self.folder, self._words)
        if surfaces.chosen:
            names = ", ".join(file.name for file in surfaces.chosen)
            self.notes.repair(f"{self.folder}: of its several sets of surfaces, {names} were used.")
        return surfaces


def _winds_inward(mesh: Surface) -> bool:
    """By the sign of the volume, which a sample of a fine mesh's triangles tells."""
    return Surface(mesh.points, mesh.faces[:: 1 + len(mesh.faces) // _ENOUGH_FACES]).volume < 0
