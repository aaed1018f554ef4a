"""The vertex-wise linear model against SciPy and nilearn, and its family-wise error."""

import tempfile

import numpy as np
from measure import print_table, run_parts, timed
from nilearn.mass_univariate import permuted_ols
from real_data import DATA
from scipy import stats

from brainshape.geometry.submeshes import part_of
from brainshape.io.overlays import read_overlay
from brainshape.io.surfaces import read_mesh
from brainshape.io.tables import read_table
from brainshape.jobs.executor import one_blas_thread
from brainshape.signals.smoothing import Smoother
from brainshape.stats.design import Design
from brainshape.stats.glm import GLM, corrected
from brainshape.studies.statistics import StatisticsSettings, vertex_statistics

PEOPLE = DATA / "cortex-thickness-groups"
WHITE = DATA / "freesurfer-fsaverage" / "fsaverage5" / "surf" / "lh.white"


def ours(tested, values, covariates, surface=None):
    model = GLM(values, Design.of(tested, covariates))
    maps = model.fit()
    return maps | corrected(maps["p"], model.tallies(model.permutations(1000, 0), surface))


def peers():
    real = np.array([read_overlay(file, 10242) for file in sorted(PEOPLE.glob("*.mgh"))])
    real, table = real[:, real.all(axis=0)], read_table(PEOPLE / "participants.csv")
    age, iq = (table.numbers(name)[:, None] for name in ("age", "iq"))
    random, rows = np.random.default_rng(0), []
    cases = {
        "20 real subjects, age": (age, real, None),
        "20 real subjects, age with IQ": (age, real, iq),
        "140 random subjects, 3 covariates": [random.normal(size=(140, k)) for k in (1, 10242, 3)],
    }
    with one_blas_thread():
        for name, case in cases.items():
            found, seconds = timed(ours, *case, repeats=2)
            theirs, slower = timed(permuted_ols, *case, n_perm=1000, random_state=0, n_jobs=1)
            fwe = np.abs(found["p_fwe"] - 10 ** -theirs["logp_max_t"][0]).max()
            t = np.abs(found["t"] - theirs["t"][0]).max()
            rows.append((name, t, fwe, seconds, slower, seconds / slower))
    header = ["", "t differs (1e-8)", "p_fwe differs", "Seconds", "nilearn's", "Ratio (1)"]
    print_table("Against permuted_ols: 1,000 permutations, one core", header, rows)
    second = np.array(table.texts("group")) == "Group2"
    found, expected = (
        GLM(real, Design.of(second)).fit(),
        stats.ttest_ind(real[second], real[~second]),
    )
    differences = [
        np.abs(found[name] - own).max() for name, own in zip("tp", expected, strict=True)
    ]
    print_table("Against SciPy's t test (target 1e-8)", ["t", "p"], [differences])


def null():
    white, random = read_mesh(WHITE), np.random.default_rng(0)
    near = np.linalg.norm(white.points - white.points[0], axis=1) < 16
    patch = part_of(white, near[white.faces].all(axis=1))[0]
    smooth, count, rows = Smoother(patch, 8), len(patch.points), []
    low, high = stats.binom.interval(0.95, 500, 0.05)
    for name, (first, second, hard) in {
        "10 and 10": (10, 10, False),
        "6 and 18, a confound, skewed noise, missing values": (6, 18, True),
    }.items():
        group, wrong = np.repeat([0, 1], [first, second]), np.zeros(2, int)
        for seed in range(500):
            values, age = smooth(random.normal(size=(count, len(group)))).T, None
            if hard:
                age = random.normal(size=len(group)) + group
                values = np.exp(values / values.std() / 2) + age[:, None]
                values[random.integers(len(group)), : count // 4] = np.nan
            model = GLM(values, Design.of(group, age))
            tallies = model.tallies(model.permutations(99, seed), patch)
            wrong += [own.p_fwe.min() <= 0.05 for own in tallies.values()]
        rows.append((name, *wrong, f"{low:g}-{high:g}"))
    header = ["Groups", "Maximum statistic", "TFCE", "95% limits"]
    print_table(f"Of 500 null cohorts at {count} vertices, those with a finding", header, rows)


def age():
    rows = []
    for name, given in (("age", {"predictor": "age"}), ("group", {"group": "group"})):
        with tempfile.TemporaryDirectory() as folder:
            settings = StatisticsSettings(surface_file=WHITE, **given)
            result, seconds = timed(vertex_statistics, PEOPLE, folder, settings)
            findings = result.findings
        counts = [int(findings.significant(own).sum()) for own in findings.p_maps]
        thinner = int(np.sum(findings.significant() & (findings.surface.arrays["t"] < 0)))
        rows.append((name, int(findings.tested.sum()), *counts, thinner, seconds))
    header = ["", "Tested", *findings.p_maps, "p_tfce with t < 0", "Seconds"]
    print_table("Real thickness: vertices with p up to 0.05", header, rows)


def main():
    run_parts(peers, null, age)


if __name__ == "__main__":
    main()
