"""An unbiased template of one structure, built from a cohort, and everyone's map to it.

One subject is only the seed. Everyone is mapped to it by RMOS. Then, round by round, the mean
shape is meshed afresh, and every map slides on from where it was towards that mean. The last
round's template is kept, and a later cohort can be mapped to it.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry.fairing import faired, without_knots
from brainshape.geometry.map_quality import area_distortion, folded_faces, is_mirrored
from brainshape.geometry.procrustes import aligned, mean_shape
from brainshape.geometry.remesh import remesh
from brainshape.geometry.submeshes import subdivided
from brainshape.geometry.surface import Surface
from brainshape.geometry.surface_map import SurfaceMap
from brainshape.io.mappings import map_arrays, stored_map
from brainshape.io.results import read_arrays, write_arrays
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.notes import Notes
from brainshape.pipeline.checkpoints import digest
from brainshape.pipeline.run import Name, Run
from brainshape.progress import Progress
from brainshape.rmos.features import CURVATURE, feature_weights
from brainshape.rmos.settings import RmosSettings
from brainshape.rmos.shape import Shape
from brainshape.rmos.template import Pose, Template, uncovered
from brainshape.stats.outliers import THRESHOLD, robust_scores

TEMPLATE = "template.vtp"
TO_SUBJECT = "target_to_source"  # the map's name in a member's `output`

_STEPS = (2, 3, 3, 4)  # of sliding in each round; a stored template has them all in one
_SHARES = (0, 0.64, 0.76, 0.88, 1)  # of the time
_FAIRING = 4  # passes


@dataclass(frozen=True, eq=False)
class Member:
    """One subject's structure."""

    surface: Path
    output: Path  # for its map, as an .npz file
    pose: Pose
    suspect: bool = False  # If so it is mapped, but does not shape the template.


def map_to_template(
    run: Run,
    structure: str,
    members: Mapping[Name, Member],
    start: Surface,
    settings: RmosSettings,
    progress: Progress,
    vertices: int = 0,
) -> tuple[Surface, dict[Name, dict[str, Any]]]:
    """The template, and for each member its `quality` and whether it is `mirrored`.

    With a number of `vertices`, a template is built from the seed `start`, in the seed's pose.
    Otherwise `start` is the template. The features of `settings` must all be named.
    """
    folder = run.scratch / f"template-{digest(structure)}"
    folder.mkdir(exist_ok=True)
    rounds = _STEPS if vertices else (sum(_STEPS),)
    template, names = _with_features(start, settings), list(members)
    earlier: dict[Name, Path] = {}
    for number, steps in enumerate(rounds):
        path, last = folder / f"{number}.vtp", number == len(rounds) - 1
        write_surface(template, path)
        version = hashlib.sha256(path.read_bytes()).hexdigest()
        files = {
            name: members[name].output if last else folder / f"{number}-{digest(name)}.npz"
            for name in names
        }
        shared = _Round(path, version, settings, steps, last)
        maps = run.map(
            f"Mapping {structure}" + f", round {number + 1}" * bool(vertices),
            _map_member,
            {n: (shared, str(n), members[n], earlier.get(n), files[n]) for n in names},
            progress.part(*_SHARES[number : number + 2]) if vertices else progress,
            depends_on=version,
        )
        names, earlier = list(maps), files
        if last or not names:
            break
        shaping = [name for name in names if not members[name].suspect] or names
        mirrored = [maps[name]["mirrored"] for name in shaping]
        mean = _robust_mean(template, [files[name] for name in shaping], mirrored)
        even = remesh(faired(subdivided(without_knots(mean)), _FAIRING), vertices)
        link = SurfaceMap.nearest(even.points, mean)
        write_arrays(folder / f"{number + 1}.npz", map_arrays("link", link))
        template = even.with_arrays({key: link.pull_back(x) for key, x in mean.arrays.items()})
    return template, maps


def stored_template(path: Path) -> Surface:
    """The template that an earlier run wrote."""
    if not path.is_file():
        raise InputError(
            f"{path}: there is no such template. Give the folder of a run that built one."
        )
    template = read_mesh(path)
    if not (np.isfinite(template.points).all() and template.is_closed):
        raise InputError(f"{path}: this template is damaged. Copy it again.")
    return template


def require_closed(surface: Surface, name: str) -> None:
    """Refuse a surface that no template can be made of."""
    if not surface.is_closed:
        raise InputError(f"{name}: the surface is open, and a template is closed. Fill its holes.")


@dataclass(frozen=True)
class _Round:
    """What the tasks of one round share. Each worker reads and prepares it once."""

    path: Path  # of the template; the link to the last one is beside it
    version: str
    settings: RmosSettings
    steps: int
    last: bool


@lru_cache(1)
def _prepared(shared: _Round) -> tuple[Template, SurfaceMap | None]:
    template, number = Template(read_mesh(shared.path), shared.settings), int(shared.path.stem)
    if not number:
        return template, None
    before = read_mesh(shared.path.with_stem(str(number - 1)))
    return template, stored_map(read_arrays(shared.path.with_suffix(".npz")), "link", before)


def _map_member(
    shared: _Round, name: str, member: Member, earlier: Path | None, output: Path, *, notes: Notes
) -> dict[str, Any]:
    (template, link), surface = _prepared(shared), read_mesh(member.surface)
    shape = Shape(surface, shared.settings.order)
    if earlier and link:
        before = stored_map(read_arrays(earlier), TO_SUBJECT, shape.surface)
        start = template.resumed_map(shape, before, link)
    else:
        start = template.first_map(shape, name, member.pose)
    slid = template.slid(shape, start, shared.steps)
    onto, source = SurfaceMap(surface, slid.faces, slid.barycentric), template.surface
    mirrored = is_mirrored(source, onto)
    if not shared.last:
        carried = {f"array {key}": onto.pull_back(_floats(surface, key)) for key in source.arrays}
        write_arrays(output, {**map_arrays(TO_SUBJECT, onto), "points": onto.points, **carried})
        return {"mirrored": mirrored}
    write_arrays(output, map_arrays(TO_SUBJECT, onto))
    quality = {
        "folded_percent": float(100 * folded_faces(source, onto).mean()),
        "area_distortion": area_distortion(source, onto),
        "volume_kept_percent": 100 * abs(source.with_points(onto.points).volume / surface.volume),
        "uncovered_mm": float(max(uncovered(surface, onto.points)[1].max(), 0)),
    }
    return {"mirrored": mirrored, "quality": quality}


def _floats(surface: Surface, array: str) -> Floats:
    return np.asarray(surface.arrays[array], float)


def _with_features(mesh: Surface, settings: RmosSettings) -> Surface:
    names = [name for name in feature_weights(settings.features) if name != CURVATURE]
    return Surface(mesh.points, mesh.faces, {name: _floats(mesh, name) for name in names})


def _robust_mean(template: Surface, files: Sequence[Path], mirrored: Sequence[bool]) -> Surface:
    """The mean shape and features, without the members that lie far from the median shape."""
    stored, weights = [read_arrays(file) for file in files], template.vertex_areas
    moved = np.array(
        [
            aligned(arrays["points"], template.points, weights, mirror=flip)
            for arrays, flip in zip(stored, mirrored, strict=True)
        ]
    )
    distances = np.sqrt(np.sum((moved - np.median(moved, axis=0)) ** 2, axis=2) @ weights)
    kept = np.flatnonzero(robust_scores(distances) <= THRESHOLD)
    features = {
        name: np.mean([stored[index][f"array {name}"] for index in kept], axis=0)
        for name in template.arrays
    }
    points = mean_shape(list(moved[kept]), template.points, weights)[0]
    return Surface(points, template.faces, features)
