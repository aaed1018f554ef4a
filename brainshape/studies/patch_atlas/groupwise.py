"""The groupwise atlas: the cohort's mean patch, and everyone's maps to it."""

from collections.abc import Mapping
from pathlib import Path

from brainshape.geometry.map_quality import is_mirrored
from brainshape.geometry.surface import Surface
from brainshape.io.results import read_arrays, write_arrays
from brainshape.io.surfaces import read_mesh, write_surface
from brainshape.notes import Notes
from brainshape.pipeline.run import Run
from brainshape.progress import Progress
from brainshape.rmos.features import feature_values, feature_weights
from brainshape.rmos.groupwise import mean_disc, resampled
from brainshape.studies.patch_atlas.maps import (
    agreement,
    coarse_map,
    feature_correlation,
    from_mean,
    with_mean,
)
from brainshape.studies.patch_atlas.patch import PLACE
from brainshape.studies.patch_atlas.result import write_maps
from brainshape.studies.patch_atlas.settings import FEATURES, GROUPWISE, PatchMapSettings

MEAN_MAPS = "groupwise-{}.npz"  # in the run's scratch folder

_STEPS = (0, 4, 4)  # of sliding in each round; the first averages under the coarse maps


def learn_mean(
    run: Run,
    patches: Mapping[str, Path],
    root: str,
    settings: PatchMapSettings,
    progress: Progress,
) -> Surface:
    """The mean shape and features of the patches in these files.

    Everyone counts alike. The root lends only its triangles and its pose, so that a vertex stands
    for the same place under every method.
    """
    mean = mesh = read_mesh(patches[root])
    for done, steps in enumerate(_STEPS):
        write_surface(mean, file := run.scratch / "mean.vtp")
        prefix = f"{patches[root].stem}-round-{done}"
        tasks = {
            name: (patch, file, settings, steps, run.scratch / f"{prefix}-{patch.stem}.npz")
            for name, patch in patches.items()
            if name not in run.failed
        }
        stage = f"Averaging on the mesh of {root}, round {done + 1}"
        part = progress.part(done / len(_STEPS), (done + 1) / len(_STEPS))
        mirrored = run.map(stage, _sample, tasks, part)
        run.require(mirrored, 1)
        samples = [read_arrays(tasks[name][-1]) for name in mirrored]
        positions = [sample.pop("position") for sample in samples]
        mean = mean_disc(mean, positions, samples, list(mirrored.values()))
    return resampled(mesh, with_mean(mesh, mean, settings)[0]) if len(patches) > 1 else mean


def _sample(
    file: Path, mean_file: Path, settings: PatchMapSettings, steps: int, output: Path, notes: Notes
) -> bool:
    """Write a patch's positions and features at the mean's vertices; return if it is mirrored."""
    patch, mean = read_mesh(file), read_mesh(mean_file)
    onto = from_mean(mean, patch, settings, steps)
    arrays = {
        name: patch.arrays[name] if name in patch.arrays else feature_values(patch, name, str(file))
        for name in (*FEATURES, *feature_weights(settings.features), PLACE)
    }
    sampled = {name: onto.pull_back(values.astype(float)) for name, values in arrays.items()}
    write_arrays(output, {"position": onto.points, **sampled})
    return is_mirrored(mean, onto)


def map_to_mean(
    run: Run,
    patches: Mapping[str, Path],
    mean: Path,
    root: str,
    settings: PatchMapSettings,
    progress: Progress,
    depends_on: object = None,
) -> dict[str, dict[str, float]]:
    """Write everyone's maps into `MEAN_MAPS`, and return their quality."""
    tasks = {
        name: (patch, mean, settings, run.scratch / MEAN_MAPS.format(patch.stem))
        for name, patch in patches.items()
        if name not in run.failed
    }
    stage = f"Mapping to the mean on the mesh of {root}"
    return run.map(stage, _map, tasks, progress, depends_on=depends_on)


def _map(
    file: Path, mean_file: Path, settings: PatchMapSettings, output: Path, notes: Notes
) -> dict[str, float]:
    patch, mean = read_mesh(file), read_mesh(mean_file)
    start = coarse_map(mean, patch)
    maps = with_mean(patch, mean, settings, start)
    write_maps(output, {GROUPWISE: maps})
    gain = feature_correlation(mean, maps[1]) - feature_correlation(mean, start)
    return {**agreement(maps), "gain": gain}
