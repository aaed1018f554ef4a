"""Designs built from column names, and what is refused."""

import numpy as np
import pytest
from scipy import stats

from brainshape.errors import InputError
from brainshape.io.tables import write_table
from brainshape.notes import Notes
from brainshape.pipeline.cohort import read_cohort
from brainshape.stats.design import build_design
from brainshape.stats.glm import GLM
from brainshape.stats.settings import DesignSettings

AGES = np.array([23, 61, 35, 48, 52, 29, 70, 44, 39, 57, 66, 31.0])
COLUMNS = {
    "dx": ["AD"] * 6 + ["control"] * 6,
    "age": AGES,
    "months": 12 * AGES,
    "sex": list("FMMFMFFFMMFM"),
    "site": [1, 2, 3] * 4,
    "pair": [*range(6), *range(6)],
    "scanner": ["old"] * 6 + ["new"] * 6,
    "kind": ["x"] * 5 + ["y"] * 6 + ["z"],
    "iq": [100, "", 95, 120, "n/a", 88, 104, 99, 101, 115, 93, 108],
    "typo": [*AGES[:-1], "3l"],
    "same": [1] * 12,
}
VALUES = np.random.default_rng(0).normal(size=(12, 4))


@pytest.fixture
def build(tmp_path):
    rows = [{"id": f"s{i}", **{c: own[i] for c, own in COLUMNS.items()}} for i in range(12)]
    write_table(tmp_path / "cohort.csv", rows)
    table = read_cohort(tmp_path / "cohort.csv")
    return lambda notes=None, **given: build_design(
        table, DesignSettings(**{"variance": "equal"} | given), notes or Notes()
    )


def fit(design):
    return GLM(VALUES[design.rows], design).fit()


def test_controls_are_the_reference_unless_another_is_named(build):
    design = build(group="DX")
    assert design.description == "AD minus control"
    assert fit(design)["t"] == pytest.approx(stats.ttest_ind(VALUES[:6], VALUES[6:]).statistic)
    assert fit(build(group="dx", compare="ad,control"))["t"] == pytest.approx(-fit(design)["t"])


def test_a_predictor_within_one_group_is_its_regression(build):
    found = fit(build(group="dx", compare="AD", predictor="age"))
    line = stats.linregress(AGES[:6], VALUES[:6, 0])
    assert [found[name][0] for name in ("effect", "effect_size", "p")] == pytest.approx(
        [line.slope, line.rvalue, line.pvalue]
    )


def test_an_interaction_is_the_difference_of_slopes(build):
    design = build(predictor="dx:age")
    slopes = [np.polyfit(AGES[own], VALUES[own], 1)[0] for own in (slice(6), slice(6, 12))]
    assert fit(design)["effect"] == pytest.approx(slopes[0] - slopes[1])
    assert fit(build(predictor="age:age"))["effect"] == pytest.approx(
        np.polyfit(AGES, VALUES, 2)[0]
    )


def test_strata_of_pairs_give_the_paired_test(build):
    design = build(group="dx", strata="pair", covariates="site")
    assert fit(design)["p"] == pytest.approx(stats.ttest_rel(VALUES[:6], VALUES[6:]).pvalue)
    assert len(design.permutations(1000, 0)) == 2**6


def test_residuals_are_permuted_within_strata(build):
    design = build(group="dx", strata="sex", covariates="age")
    model, permutations = GLM(VALUES, design), design.permutations(10, 0)
    residuals = VALUES - design.nuisance @ np.linalg.lstsq(design.nuisance, VALUES)[0]
    refitted = [GLM(residuals[o.argsort()], design).fit()["t"] for o in permutations.orders]
    assert model.statistics(permutations) == pytest.approx(np.array(refitted))
    assert (permutations.of(COLUMNS["sex"]) == COLUMNS["sex"]).all()


def test_numbers_can_be_names(build):
    assert build(group="dx", covariates="site").nuisance.shape[1] == 2
    assert build(group="dx", covariates="site", categorical="site").nuisance.shape[1] == 3


def test_one_sample_is_taken_at_the_mean_covariate(build):
    assert fit(build(one_sample=True, covariates="age"))["effect"] == pytest.approx(VALUES.mean(0))


def test_subjects_and_covariates_that_are_left_out_are_named(build):
    notes = Notes()
    design = build(notes, group="dx", covariates="iq,same")
    assert design.rows.tolist() == [0, 2, 3, *range(5, 12)]
    assert "no iq: s1 and s4" in notes.warnings[0] and "same is the same" in notes.warnings[1]
    assert len(build(group="kind", compare="x,y").rows) == 11


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "nothing was named to be tested"),
        ({"group": "diagnosis"}, "there is no column diagnosis"),
        ({"group": "kind"}, "the group z of kind has a single member"),
        ({"group": "age"}, "name it as the predictor"),
        ({"group": "same"}, "every subject has 1 as their same"),
        ({"group": "dx", "compare": "AD,MCI"}, "Choose among control and AD"),
        ({"group": "dx", "covariates": "age,sex,months"}, "months is collinear with age, so"),
        ({"group": "dx", "covariates": "scanner"}, "dx=AD is collinear with scanner=old, so"),
        ({"group": "dx", "covariates": "DX"}, "both tested and a covariate"),
        ({"group": "dx", "strata": "scanner"}, "does not vary within the strata of scanner"),
        ({"group": "dx", "covariates": "typo"}, "line 13 has '3l' as its typo"),
        ({"group": "dx", "covariates": "id"}, "12 subjects are too few"),
        ({"predictor": "age", "one_sample": True}, "Choose one"),
    ],
)
def test_a_bad_design_is_refused(build, given, message):
    with pytest.raises(InputError, match=message):
        build(**given)
