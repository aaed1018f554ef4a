"""Unequal variances and repeated scans, against SciPy, statsmodels and plain loops."""

import numpy as np
import pytest
import statsmodels.api as sm
from null_cohorts import NULLS, Null
from scipy import linalg, stats

from brainshape.errors import InputError
from brainshape.stats.basis import Basis
from brainshape.stats.design import Design
from brainshape.stats.glm import GLM
from brainshape.stats.permutations import Tally, draw_permutations, on_common_scale
from brainshape.stats.vectors import pseudo_f, vector_relabellings


@pytest.fixture
def random():
    return np.random.default_rng(5)


@pytest.fixture
def cohort(tmp_path, random):
    """Makes the columns, design and values of a `Null`."""

    def made(null, **changes):
        columns = null.table(random)
        design = null.design(columns, tmp_path, **changes)[2]
        return columns, design, null.values(columns, random.normal(size=(999, 6)), random)

    return made


def by_person(columns, function):
    return np.array([function(columns["who"] == who) for who in np.unique(columns["who"])])


def assert_same(fit, expected):
    assert fit["t"] == pytest.approx(expected.statistic)
    assert fit["df"] == pytest.approx(expected.df)
    assert fit["p"] == pytest.approx(expected.pvalue)


def test_two_groups_give_welchs_test_and_interval_despite_missing_values(cohort):
    _, design, values = cohort(Null((14, 7), (1, 3)))
    values[[0, 15], 2] = np.nan
    fit = GLM(values, design).fit(0.1)
    expected = stats.ttest_ind(values[14:], values[:14], equal_var=False, nan_policy="omit")
    assert_same(fit, expected)
    low, high = expected.confidence_interval(0.9)
    assert fit["effect_low"] == pytest.approx(low) and fit["effect_high"] == pytest.approx(high)


def test_three_groups_give_welchs_analysis_of_variance(cohort):
    pytest.importorskip("scipy", "1.16", "its f_oneway has no Welch test")
    _, design, values = cohort(Null((12, 8, 5), (1, 2, 3)))
    fit = GLM(values, design).fit()
    expected = stats.f_oneway(*np.split(values, [12, 20]), equal_var=False)
    assert fit["F"] == pytest.approx(expected.statistic)
    assert fit["p"] == pytest.approx(expected.pvalue)


@pytest.mark.parametrize("variance", ["unequal", "equal"])
def test_slopes_with_covariates_are_statsmodels(cohort, variance):
    test = {"predictor": "age", "covariates": "group,site"}
    _, design, values = cohort(Null((12, 9), test=test, fanning=0.5), variance=variance)
    fit = GLM(values, design).fit()
    kind = "HC2" if variance == "unequal" else "nonrobust"
    expected = sm.OLS(values[:, 0], design.matrix).fit(cov_type=kind)
    assert (fit["t"][0], fit["effect"][0]) == pytest.approx(
        (expected.tvalues[0], expected.params[0])
    )
    if variance == "equal":
        assert [fit["effect_low"][0], fit["effect_high"][0]] == pytest.approx(
            expected.conf_int()[0]
        )


def test_groups_of_people_are_compared_by_their_means(cohort):
    columns, design, values = cohort(NULLS["30 and 15, 1 to 3 scans, SD x 1.5"])
    means = by_person(columns, lambda rows: values[rows].mean(axis=0))
    assert_same(GLM(values, design).fit(), stats.ttest_ind(means[30:], means[:30], equal_var=False))


@pytest.mark.parametrize("pairing", [{"person": "who"}, {"strata": "who"}])
def test_two_visits_give_the_paired_test(cohort, pairing):
    _, design, values = cohort(Null((9,), test={"group": "visit"} | pairing, visits=(2, 2)))
    assert_same(GLM(values, design).fit(), stats.ttest_rel(values[1::2], values[::2]))
    assert len(design.permutations(1000, 0)) == 2**9


def test_group_by_visit_is_welchs_test_of_the_changes(cohort):
    test = {"predictor": "group:visit", "person": "who"}
    _, design, values = cohort(Null((9, 6), (1, 2), test, visits=(2, 2)))
    changes = values[1::2] - values[::2]
    fit = GLM(values, design).fit()
    assert_same(fit, stats.ttest_ind(changes[9:], changes[:9], equal_var=False))
    assert fit["effect"] == pytest.approx(changes[9:].mean(0) - changes[:9].mean(0))


@pytest.mark.parametrize("covariates", ["", "time:time"])
def test_change_is_the_fixed_effects_slope_with_bell_and_mccaffreys_error(cohort, covariates):
    test = {"predictor": "time", "person": "who", "covariates": covariates}
    columns, design, values = cohort(Null((14,), test=test, visits=(1, 4)))
    who, time = columns["who"], columns["time"] - columns["time"].mean()
    matrix = np.column_stack([time, *[time**2] * bool(covariates), np.eye(14)[who]])
    weights = np.linalg.pinv(matrix)[0]
    rest = np.eye(len(who)) - matrix @ np.linalg.pinv(matrix)

    def loadings(rows):
        sizes, axes = linalg.eigh(rest[rows][:, rows])
        axes = axes[:, sizes > 1e-9]
        return rest[:, rows] @ (axes / np.sqrt(sizes[sizes > 1e-9])) @ axes.T @ weights[rows]

    scores, fit = by_person(columns, loadings), GLM(values, design).fit()
    assert fit["effect"] == pytest.approx(weights @ values)
    assert fit["t"] == pytest.approx(weights @ values / np.linalg.norm(scores @ values, axis=0))
    assert fit["df"] == pytest.approx(np.sum(scores**2) ** 2 / np.sum((scores @ scores.T) ** 2))


@pytest.mark.parametrize("name", ["Three visits of 20", "One sample of 20"])
def test_flipped_statistics_are_those_of_refitting(cohort, name):
    _columns, design, values = cohort(NULLS[name])
    model, flips = GLM(values, design), design.permutations(5, 0)
    residuals = design.people.changes(values) if design.people else values
    for signs, quick in zip(flips.signs, model.statistics(flips), strict=True):
        refitted = GLM(
            residuals * signs[design.people.numbers if design.people else design.rows, None], design
        )
        assert quick == pytest.approx(refitted.statistics(flips[:1])[0])


def test_with_even_spread_the_permutations_are_exact(random):
    values = random.normal(size=(10, 1)) + 0.1 * random.normal(size=(10, 4))
    for rows in (slice(4), slice(4, 10)):
        values[rows] = stats.zscore(values[rows], ddof=1) + random.normal()
    model = GLM(values, Design.of(np.arange(10) >= 4), "greater")
    expected = stats.permutation_test(
        (values[4:], values[:4]),
        lambda a, b, axis: stats.ttest_ind(a, b, axis=axis, equal_var=False).statistic,
        alternative="greater",
    )
    assert model.tallies(model.permutations(1000, 0))["plain"].p == pytest.approx(expected.pvalue)


def test_a_persons_missing_scan_costs_only_that_scan(cohort):
    columns, design, values = cohort(NULLS["20 and 20, two scans each"])
    values[[0, 2, 3], 1] = np.nan
    model = GLM(values, design)
    means = by_person(columns, lambda rows: np.ma.masked_invalid(values[rows, 1]).filled(0).sum())
    means[1:] /= 2
    expected = stats.ttest_ind(means[20:], np.delete(means[:20], 1), equal_var=False)
    assert model.fit()["t"][1] == pytest.approx(expected.statistic)
    assert model.statistics(model.permutations(9, 0))[0] == pytest.approx(model.fit()["t"])


@pytest.mark.parametrize(
    "null", [Null((30, 8), (1, 2)), NULLS["Group by time, 30 and 15, 1 and 3 years apart"]]
)
def test_null_cohorts_give_findings_at_the_level(cohort, random, null):
    (columns, design, _), wrong = cohort(null), np.zeros(2)
    pool = random.normal(size=(3000, 10, 4))
    pool -= pool.mean(axis=0)
    for seed in range(150):
        values = null.values(columns, pool, random)
        model = GLM(values.reshape(len(values), -1), design)
        vectors = pseudo_f(design, values, 0.05)(vector_relabellings(design, 19, seed))
        tallies = (
            model.tallies(model.permutations(19, seed))["plain"],
            Tally.of(on_common_scale(vectors)),
        )
        wrong += [tally.p_fwe.min() <= 0.05 for tally in tallies]
    low, high = stats.binom.interval(0.995, 150, 0.05)
    assert (low <= wrong).all() and (wrong <= high).all()


def test_a_bootstrap_keeps_people_whole_and_groups_their_size(cohort, random):
    _columns, design, _ = cohort(NULLS["30 and 15, 1 to 3 scans, SD x 1.5"])
    drawn, scans, people = design.resampled(random)
    assert np.bincount(Basis.of(drawn).variance_groups).tolist() == [30, 15]
    assert (design.people.numbers[scans] == people[drawn.people.numbers]).all()


def test_a_million_relabellings_of_thousands_are_drawn_when_needed():
    drawn = draw_permutations(np.arange(2000) % 2, 1_000_000, 0)
    assert len(drawn) == 1_000_001 and drawn[:1].unmoved.all()
    blocks = np.concatenate([block.orders for block in drawn[990:2010].blocks(300)])
    assert (blocks == drawn[990:2010].orders).all() and len(np.unique(blocks, axis=0)) == 1020


def test_one_person_with_several_scans_is_no_group(cohort):
    with pytest.raises(InputError, match="fewer than two people"):
        cohort(Null((9, 1), test={"group": "group", "person": "who"}, visits=(2, 2)))
