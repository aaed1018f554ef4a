"""The vertex-wise linear model against SciPy, nilearn and statsmodels, and its speed."""

import tempfile
import time
from pathlib import Path

import numpy as np
import statsmodels.api as sm
from measure import print_table, run_parts, timed
from nilearn.mass_univariate import permuted_ols
from null_cohorts import Null
from real_data import DATA
from scipy import stats

from brainshape.io.overlays import read_overlay
from brainshape.io.tables import read_table
from brainshape.jobs.executor import one_blas_thread
from brainshape.stats.design import Design
from brainshape.stats.glm import GLM, corrected
from brainshape.studies.statistics import StatisticsSettings, vertex_statistics

PEOPLE = DATA / "cortex-thickness-groups"
WHITE = DATA / "freesurfer-fsaverage" / "fsaverage5" / "surf" / "lh.white"


def ours(tested, values, covariates, pooled=False):
    model = GLM(values, Design.of(tested, covariates, pooled=pooled))
    maps = model.fit()
    return maps | corrected(maps["p"], model.tallies(model.permutations(1000, 0)))


def on_processor(function, *arguments, **keywords):
    """The result, and the lesser processor time of two calls."""
    seconds = []
    for _ in range(2):
        start, result = time.process_time(), function(*arguments, **keywords)
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def peers():
    real = np.array([read_overlay(file, 10242) for file in sorted(PEOPLE.glob("*.mgh"))])
    real, table = real[:, real.all(axis=0)], read_table(PEOPLE / "participants.csv")
    age, iq = (table.numbers(name)[:, None] for name in ("age", "iq"))
    second = np.array(table.texts("group")) == "Group2"
    random, rows = np.random.default_rng(0), []
    patients, noise = np.arange(140)[:, None] >= 90, random.normal(size=(140, 10242))
    noise[90:, :3000] *= 2
    cases = {
        "20 real people, groups": (1.0 * second[:, None], real, None),
        "20 real people, age with IQ": (age, real, iq),
        "90 and 50 random, unequal SDs, 3 covariates": (
            1.0 * patients,
            noise,
            random.normal(size=(140, 3)),
        ),
    }
    with one_blas_thread():
        for name, case in cases.items():
            seconds, (pooled, fewer) = on_processor(ours, *case)[1], on_processor(ours, *case, True)
            theirs, slower = on_processor(
                permuted_ols, *case, n_perm=1000, random_state=0, n_jobs=1
            )
            t = np.abs(pooled["t"] - theirs["t"][0]).max()
            rows.append((name, seconds, seconds / slower, fewer / slower, t))
    header = ["", "Seconds", "Ratio (1)", "With equal variances", "Their t differs (1e-8)"]
    print_table("Against permuted_ols: 1,000 permutations, one core", header, rows)
    fit = GLM(real, Design.of(second)).fit()
    welch = stats.ttest_ind(real[second], real[~second], equal_var=False)
    design = Design.of(age, iq)
    theirs = [
        sm.OLS(y, design.matrix).fit(cov_type="HC2").tvalues[0] for y in real.T[::50].astype(float)
    ]
    differences = [
        fit["t"] - welch[0],
        fit["p"] - welch[1],
        GLM(real, design).fit()["t"][::50] - theirs,
    ]
    header = ["SciPy's Welch t", "Its p", "statsmodels' HC2 t"]
    print_table("Largest difference (1e-8)", header, [[np.abs(d).max() for d in differences]])


def people():
    """Processor time from the table to the p-values, for 500 vertices and 200 permutations."""
    random = np.random.default_rng(0)

    def seconds(test, size, visits):
        null = Null((size // 2, size // 2), test=test, visits=visits)
        columns = null.table(random)
        values = random.normal(size=(len(columns["who"]), 500))
        with tempfile.TemporaryDirectory() as folder, one_blas_thread():
            start = time.process_time()
            model = GLM(values, null.design(columns, Path(folder))[2])
            model.fit(), model.tallies(model.permutations(200, 0))
        return time.process_time() - start

    tests = {
        "Groups": ({"group": "group", "person": "who"}, (1, 3)),
        "Group by time": ({"predictor": "group:time", "person": "who"}, (1, 3)),
        "Three visits": ({"group": "visit", "person": "who"}, (1, 3)),
        "Pairs as strata": ({"group": "visit", "strata": "who"}, (2, 2)),
    }
    sizes = (250, 1000, 4000)
    rows = [(name, *(seconds(t, n, visits) for n in sizes)) for name, (t, visits) in tests.items()]
    print_table("Seconds, by the number of people", ["", *sizes], rows)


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
    run_parts(peers, people, age)


if __name__ == "__main__":
    main()
