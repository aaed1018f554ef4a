"""Each test's family-wise error over a grid of null designs, and what its default costs in power.

The linear model and the shape test get real residuals: those of the left hippocampi of
epilepsy-hippocampus from their group's mean. Histograms are of people simulated from sample_ecog.
"""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from measure import print_table, run_parts
from null_cohorts import NULLS, Null
from real_data import DATA
from scipy import stats
from scipy.spatial import KDTree

from brainshape.geometry import hypersphere
from brainshape.geometry.procrustes import aligned
from brainshape.geometry.remesh import remesh
from brainshape.geometry.surface import Surface
from brainshape.io.surfaces import read_mesh
from brainshape.io.tables import read_table
from brainshape.jobs.executor import one_blas_thread
from brainshape.notes import Notes
from brainshape.stats import threats
from brainshape.stats.clusters import enhanced
from brainshape.stats.glm import GLM
from brainshape.stats.mahalanobis import frechet_means, symmetric_mahalanobis, tangents
from brainshape.stats.permutations import Tally, on_common_scale
from brainshape.stats.vectors import pseudo_f, vector_relabellings
from brainshape.studies.histogram import PowerSettings
from brainshape.studies.histogram.descriptors import described
from brainshape.studies.histogram.features import Features, value_ranges
from brainshape.studies.histogram.simulation import Anatomy, Simulator

COHORTS, PERMUTATIONS, COHORTS_PER_TABLE = 500, 99, 50
VERTICES, HISTOGRAM_VERTICES, SHRINKAGE = 150, 10, 0.05
SPLITS = {"Real controls, 45 and 46": (45, 46), "Real controls, 71 and 20": (71, 20)}
STRETCHED = {f"{a} and {b}, SD x 2 along three axes": (a, b) for a, b in ((22, 20), (40, 15))}


@cache
def hippocampi():
    """A coarse mean, everyone's (n, VERTICES) displacement from their group's, and the controls."""
    folder = DATA / "epilepsy-hippocampus"
    rows = [row for row in read_table(folder / "participants.csv") if row["left"]]
    meshes = [read_mesh(folder / row["left"]) for row in rows]
    mean = meshes[0]
    for _ in range(2):
        points = np.array([aligned(mesh.points, mean.points, mean.vertex_areas) for mesh in meshes])
        mean = Surface(points.mean(axis=0), mean.faces)
    coarse = remesh(mean, VERTICES)
    nearest = KDTree(mean.points).query(coarse.points)[1]
    values = np.einsum("svk,vk->sv", points - mean.points, mean.vertex_normals)[:, nearest]
    groups = np.array([row["group"] for row in rows])
    for group in set(groups):
        values[groups == group] -= values[groups == group].mean(axis=0)
    return coarse, values, groups == "control"


@cache
def histograms():
    """Controls' and patients' (n, n_vertices, n_bins) tangents at the controls' mean, and that."""
    settings = PowerSettings(extent=20, patients=100, controls=200, thinning=7.5, flattening=25)
    anatomy = Anatomy.read(DATA / "freesurfer-subjects" / "sample_ecog", "rh", Notes())
    simulator = Simulator(anatomy, settings)
    sheets = [simulator.subject(number) for number in range(300)]
    sheets = [described(sheet, sheet.arrays["thickness"], True, 1) for sheet in sheets]
    features = Features.pooled(settings, [value_ranges(sheet) for sheet in sheets], False)
    rows = np.stack([features.of(sheet)[:, features.columns["joint"]] for sheet in sheets], axis=1)
    rows = rows[np.linspace(0, len(rows) - 1, HISTOGRAM_VERTICES).astype(int)].astype(float)
    roots, patients = np.sqrt(rows / rows.sum(axis=2, keepdims=True)), simulator.is_patient
    mean = frechet_means(roots[:, ~patients]).astype(float)[:, None]
    logs = hypersphere.log(mean, roots).transpose(1, 0, 2)
    return logs[~patients] - logs[~patients].mean(axis=0), logs[patients], mean


def skewed(pool):
    """Log-normal, with a skewness of about 1.8 and the pool's spatial pattern."""
    values = np.exp(0.5 * np.clip(pool / pool.std(axis=0), -3, 3))
    return values - values.mean(axis=0)


def cohorts(null, seed, count=COHORTS):
    """A table's columns and its designs, with unequal and with equal variance, for each cohort."""
    random = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as folder:
        for number in range(count):
            if number % COHORTS_PER_TABLE == 0:
                columns = null.table(random)
                old = {"variance": "equal", "person": "id"}
                designs = [null.design(columns, Path(folder), **given)[2] for given in ({}, old)]
            yield number, columns, designs, random


def linear(values, design, seed):
    """The (count, n_vertices) statistics."""
    model = GLM(values, design)
    return model.statistics(model.permutations(PERMUTATIONS, seed))


def has_finding(statistics):
    return Tally.of(np.abs(statistics)).p_fwe.min() <= 0.05


def shape(values, design, seed):
    relabellings = vector_relabellings(design, PERMUTATIONS, seed)
    return Tally.of(pseudo_f(design, values[:, None])(relabellings)).p[0] <= 0.05


def histogram(logs, design, seed):
    samples = hypersphere.exp(histograms()[2], logs.transpose(1, 0, 2))
    relabellings = vector_relabellings(design, PERMUTATIONS, seed)
    if design.pooled:
        statistics = symmetric_mahalanobis(samples, relabellings.of(design.groups == 1), SHRINKAGE)
    else:
        statistics = pseudo_f(design, tangents(samples).transpose(1, 0, 2), SHRINKAGE)(relabellings)
    return Tally.of(on_common_scale(statistics)).p_fwe.min() <= 0.05


def percentages(outcomes):
    return [f"{100 * share:.1f}" for share in np.mean(outcomes, axis=0)]


def limits():
    low, high = 100 * np.array(stats.binom.interval(0.99, COHORTS, 0.05)) / COHORTS
    return f"Percent of {COHORTS} null cohorts with a finding; 99% limits {low:g} to {high:g}"


def grid():
    mesh, pool, controls = hippocampi()

    def row(seed, name):
        null, maps, outcomes = NULLS.get(name) or Null(SPLITS[name]), [], []
        noise = skewed(pool) if null.skewed else pool
        for number, columns, (design, old), random in cohorts(null, seed):
            if name in SPLITS:
                values = random.permutation(pool[controls])
            else:
                values = null.values(columns, noise, random)
            dangers = threats.in_the_values(design, values, list(map(str, design.rows)))
            warned = any("skewed" in danger for danger in dangers)
            maps.append(linear(values, design, number))
            parametric = np.mean(GLM(values[:, ::10], design).fit()["p"] <= 0.05)
            pooled = has_finding(linear(values, old, number))
            outcomes.append([parametric, shape(values, design, number), warned, pooled])
        scores = enhanced(mesh, np.concatenate(maps)).reshape(np.shape(maps))  # faster together
        findings = [[*map(has_finding, pair)] for pair in zip(maps, scores, strict=True)]
        return [name, *percentages(np.c_[findings, outcomes])]

    header = ["Design", "Maximum", "TFCE", "Parametric p", "Shape", "Warned of skew", "Equal"]
    print_table(limits(), header, (row(*each) for each in enumerate([*NULLS, *SPLITS])))


def histogram_grid():
    """The designs that the histogram study takes: two groups, with no covariate."""
    pool = histograms()[0]

    axes = np.linalg.svd(pool.transpose(1, 0, 2), full_matrices=False)[2][:, :3]

    def row(seed, name):
        null, outcomes = NULLS.get(name) or Null(STRETCHED[name]), []
        for number, columns, (design, _), random in cohorts(null, seed):
            logs = null.values(columns, pool / 2, random)
            if name in STRETCHED:
                second = logs[null.sizes[0] :]
                second += np.einsum("nvk,vkd->nvd", np.einsum("nvd,vkd->nvk", second, axes), axes)
            outcomes.append([histogram(logs, design, number)])
        return [name, *percentages(outcomes)]

    names = [
        name
        for name, null in NULLS.items()
        if len(null.sizes) == 2
        and not null.skewed
        and not {"covariates", "predictor"} & {*null.test}
    ]
    print_table(
        limits(), ["Design", "Histogram"], (row(*each) for each in enumerate([*STRETCHED, *names]))
    )


def power():
    mesh, pool, _ = hippocampi()
    near = np.argsort(np.linalg.norm(mesh.points - mesh.points[0], axis=1))[: VERTICES // 8]
    dent = np.isin(np.arange(len(mesh.points)), near) * pool.std(axis=0)

    def row(name, null, size):
        outcomes = []
        for number, columns, designs, random in cohorts(null, 0):
            cause = columns["age" if "predictor" in null.test else "group"]
            values = null.values(columns, pool, random) + size * np.outer(cause, dent)
            tests = [has_finding(linear(values, design, number)) for design in designs]
            tests += [
                shape(values + size * np.outer(cause, dent), each, number) for each in designs
            ]
            outcomes.append(tests)
        return [name, *percentages(outcomes)]

    adjusted = {"group": "group", "covariates": "age,site"}
    cases = [
        ("8 and 8", Null((8, 8)), 1.3),
        ("20 and 20", Null((20, 20)), 0.7),
        ("20 and 20, two covariates", Null((20, 20), test=adjusted), 0.7),
        ("Three groups of 15", Null((15, 15, 15)), 0.45),
        ("Slope in 20", Null((20,), test={"predictor": "age"}), 0.55),
        ("Slope in 60", Null((60,), test={"predictor": "age"}), 0.3),
    ]
    header = ["Design", "Linear", "with equal", "Shape", "with equal"]
    print_table("Percent of cohorts in which an effect is found", header, (row(*c) for c in cases))


def histogram_power():
    controls, patients, _ = histograms()

    def row(size, varied):
        outcomes, effect = [], patients.mean(axis=0)
        for number, _, designs, random in cohorts(Null((size, size)), 0):
            first, second = (random.permutation(pool)[:size] for pool in (controls, patients))
            if not varied:
                first, second = np.split(random.permutation(controls)[: 2 * size], 2)
                second = second + effect
            logs = np.r_[first, second - effect * (1 - min(2.8 / np.sqrt(size), 1))]
            outcomes.append([histogram(logs, design, number) for design in designs])
        return [f"{size} and {size}" + ", severity varies" * varied, *percentages(outcomes)]

    header = ["Design", "Histogram", "with equal"]
    rows = (row(*case) for case in ((25, False), (10, True), (25, True)))
    print_table("Percent of cohorts in which an effect is found", header, rows)


def main():
    with one_blas_thread():
        run_parts(grid, histogram_grid, power, histogram_power)


if __name__ == "__main__":
    main()
