"""The shape-complex atlas on real labels. Name parts of `main` to run only those."""

import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import SimpleITK
from measure import in_fresh_process, print_table, run_parts, timed
from real_data import DATA
from scipy import ndimage

from brainshape import Job, read_labels
from brainshape.complexes.distances import signed_distance
from brainshape.complexes.grids import Grid, resampled, translation
from brainshape.complexes.mean import MeanSettings, mean_shape
from brainshape.demo.complexes import shrunk
from brainshape.geometry.occupancy import cropped
from brainshape.geometry.volume import Volume
from brainshape.io.tables import write_table
from brainshape.io.volumes import write_volume
from brainshape.studies.complex_atlas import (
    ComplexAtlasSettings,
    build_complex_atlas,
    compare_with_complex_atlas,
)

OASIS = [DATA / "oasis-manual" / f"sub-{number:02}.nii.gz" for number in range(1, 31)]
USUAL = "hippocampus+entorhinal+amygdala+thalamus"
PAPER_GRID = (71, 65, 79)
ONE = Job(workers=1)


@cache
def scratch():
    return tempfile.TemporaryDirectory()


def table(name, files, **columns):
    path = Path(scratch().name, f"{name}.csv")
    rows = [{"id": f"s{place + 1}", "labels": file} for place, file in enumerate(files)]
    write_table(
        path,
        [row | {key: own[k] for key, own in columns.items()} for k, row in enumerate(rows)],
    )
    return path


def build(name, cohort, **settings):
    return build_complex_atlas(
        cohort, Path(scratch().name, name), ComplexAtlasSettings(**settings), ONE
    )


@cache
def trained(align="auto"):
    return build(f"trained-{align}", table("training", OASIS[:23]), align=align)


def masks(result):
    return np.array([result.aligned(subject).values > 0 for subject in result.subjects])


def dice(first, second):
    return 2 * np.count_nonzero(first & second) / (first.sum() + second.sum())


def accuracy():
    for align in ("auto", "affine"):
        accuracy_of(trained(align))


def accuracy_of(atlas):
    tested = compare_with_complex_atlas(
        atlas.folder, table("testing", OASIS[23:]), Path(scratch().name, "tested"), job=ONE
    )
    training, testing, grid = masks(atlas), masks(tested), atlas.model.grid
    distances = np.array([signed_distance(grid.volume(own)).values.ravel() for own in training])

    def plain(**chosen):
        settings = MeanSettings(**chosen)
        return mean_shape(settings.densities(distances), grid, settings)[0].mask

    shapes = {
        "Majority vote": training.mean(axis=0) > 0.5,
        "Default (hbar 2 mm)": atlas.labels.values > 0,
        **{f"hbar {hbar} mm": atlas.shape(hbar).values > 0 for hbar in (0.3, 0.6, 1, 5)},
        **{
            f"Paper's level, hbar {own} mm": plain(hbar=own, level="paper") for own in (0.3, 0.6, 2)
        },
        "Median, one level": plain(centre="median"),
        "Unsigned, one level": plain(distance="unsigned"),
        "Topology kept": atlas.topology_kept.values > 0,
    }
    print_table(
        f"oasis-manual, aligned by {atlas.alignment}: built on the first 23, tested on the last 7",
        ("Atlas", "Training volume index (0.97-1.03)", "Testing similarity (>= 0.81, >= vote)"),
        [
            (
                name,
                f"{training.sum() / len(training) / shape.sum():.3f}",
                f"{np.mean([dice(shape, own) for own in testing]):.4f}",
            )
            for name, shape in shapes.items()
        ],
    )
    sizes = np.reshape([row["volume_index"] for row in atlas.structure_indices], (23, -1)).mean(0)
    print(f"\nTraining volume index of each structure: {sizes.min():.3f} to {sizes.max():.3f}")
    near = [dice(atlas.model.reshaped(h).values < 0, atlas.shape(h).values > 0) for h in (0.33, 1)]
    print(f"Overlap of the slider's atlas with the exact one: at least {min(near):.4f}")
    rows = []
    for mode in range(5):
        for score in (-3, 3):
            labels = atlas.shape(scores=[0] * mode + [score]).values
            shape, pieces = labels > 0, ndimage.label(labels > 0)[0]
            counts = np.sort(np.bincount(pieces[shape]))
            rows.append(
                (
                    f"{mode + 1} at {score:+}",
                    float(shape.sum() / shapes["Default (hbar 2 mm)"].sum()),
                    float(max(dice(shape, own) for own in training)),
                    float(100 * counts[-2:].sum() / counts.sum()),
                    len(np.unique(labels)) - 1,
                )
            )
    header = ("Mode", "Volume", "Best overlap with a subject", "% in two pieces", "Structures")
    print_table("Modes at 3 standard deviations", header, rows)


def plant(share):
    files, groups = OASIS[:20], ["control", "patient"] * 10
    for place in range(1, 20, 2):
        labels, files[place] = read_labels(files[place]), Path(scratch().name, f"{place}.nii")
        write_volume(shrunk(labels, "right-hippocampus", share), files[place])
    result = build("planted", table("planted", files, group=groups), group="group")
    surface, tests = result.group_map, result.group_tests
    found = surface.vertex_areas * surface.arrays["significant"]
    p = {(row["measure"], row["structure"]): row["p_fwe"] for row in tests}
    print_table(
        f"Simulated: {share:.0%} of the right hippocampus removed in 10 of 20 people. Corrected p",
        ("Structure", "Shape", "Aligned volume", "Native volume", "Area found (mm2)"),
        [
            (
                name,
                *(p[kind, name] for kind in ("shape", "aligned_volume_mm3", "native_volume_mm3")),
                round(found[surface.arrays["structure"] == number].sum()),
            )
            for number, name in enumerate(result.structures, 1)
        ],
    )


def planted():
    plant(0.2)
    plant(0.4)


def cohorts():
    for name in ("synthseg", "callosum-autism"):
        result = build(name, DATA / name)
        similarity = np.mean([row["similarity_index"] for row in result.indices])
        worst = sorted(result.indices, key=lambda row: -row["outlier_score"])[:4]
        print_table(
            f"{name}: {len(result.subjects)} subjects, mean similarity {similarity:.3f}",
            ("Most unusual", "Score", "Flags"),
            [(row["id"], row["outlier_score"], row["flags"]) for row in worst],
        )


def paper_sized(count):
    """Real complexes, centred on the paper's grid; beyond 25 they repeat, shifted."""
    found, sources = [], []
    for path in OASIS[:25]:
        labels = read_labels(path)
        sources.append(cropped(Volume(labels.mask(USUAL).view(np.uint8), labels.affine)))
    for place in range(count):
        source = sources[place % 25]
        centre = source.to_ras(np.argwhere(source.values).mean(axis=0))
        affine = np.diag([1.2, 1.2, 1.2, 1]) @ translation(-np.array(PAPER_GRID) / 2)
        grid = Grid(PAPER_GRID, translation(centre + 0.3 * (place // 25)) @ affine)
        found.append(resampled(source, grid).values)
    return found


def to_mean(volumes):
    grid, settings = Grid(PAPER_GRID, np.eye(4)), MeanSettings()
    distances = np.empty((len(volumes), grid.size), np.float32)
    for row, values in zip(distances, volumes, strict=True):
        row[:] = signed_distance(grid.volume(values)).values.ravel()
    return mean_shape(settings.densities(distances), grid, settings)[0].volume


def timed_mean(volumes):
    return timed(to_mean, volumes, repeats=2)[1]


def bare_maps(images, threads):
    maurer = SimpleITK.SignedMaurerDistanceMapImageFilter()
    maurer.SetNumberOfThreads(threads)
    for image in images:
        maurer.Execute(image)


def speed():
    volumes = paper_sized(250)
    images = [SimpleITK.GetImageFromArray(values) for values in volumes[:25]]
    ours = timed(to_mean, volumes[:25], repeats=5)[1]
    one, two = (timed(bare_maps, images, threads, repeats=5)[1] for threads in (1, 2))
    many, _, peak = in_fresh_process(timed_mean, volumes)
    print_table(
        "Aligned 71 x 65 x 79 volumes to the mean shape, on one thread",
        ("Measure", "Seconds", "Measured", "Target"),
        [
            ("25 volumes", ours, "", ""),
            ("Over SimpleITK's bare maps on one thread", one, ours / one, "<= 2"),
            ("Over those on two threads", two, ours / two, ""),
            ("250 volumes, over 25", many, many / ours, "<= 12"),
            ("Their peak memory (MB)", "", round(peak), "< 2000"),
        ],
    )


def study_seconds(cohort, output):
    """CPU seconds of the study and its one worker."""
    import resource

    build_complex_atlas(cohort, output, ComplexAtlasSettings(align="none"), ONE)
    worker = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + worker.ru_utime + worker.ru_stime


def scale():
    """The whole study, on the aligned volumes of `speed`."""
    rows, files = [], [Path(scratch().name, f"aligned-{place}.nii") for place in range(250)]
    for values, file in zip(paper_sized(250), files, strict=True):
        write_volume(Volume(values, np.eye(4)), file)
    for count in (25, 250):
        cohort = table(f"{count}", files[:count])
        seconds, _, peak = in_fresh_process(study_seconds, cohort, cohort.with_suffix(""))
        rows.append((count, seconds, seconds / (rows[0][1] if rows else seconds), round(peak)))
    header = ("Subjects", "CPU seconds", "Ratio (<= 12)", "Peak MB of the main process (< 2000)")
    print_table("The whole study, from files to the report", header, rows)


def sliders():
    from host.application import Host
    from host.user import User
    from sliders import milliseconds

    host = Host()
    user = User(host, "ShapeComplexAtlas")
    user.logic.open(trained().folder)
    view = host.views.view("1")

    def render():
        view.window.SetSize(960, 560)
        view.render()
        view.window.WaitForCompletion()

    rows = []
    for name, values in (("hbar", np.linspace(0.3, 5, 15)), ("mode1", np.linspace(-3, 3, 15))):
        render()
        update = milliseconds(lambda x, name=name: user.set(**{name: x}), values.tolist())
        drawn = milliseconds(
            lambda x, name=name: (user.set(**{name: x}), render()), values.tolist()
        )
        rows.append((name, update, drawn, "< 150"))
    header = ("Slider", "Model, segmentation and distance updated", "And drawn in 3D", "Target")
    print_table("A slider step in ms, on the atlas of 23, rendered in software", header, rows)


def main():
    run_parts(accuracy, planted, cohorts, speed, scale, sliders)


if __name__ == "__main__":
    main()
