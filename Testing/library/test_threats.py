"""A design in plain words, and the warnings of what could make its test mislead."""

import numpy as np
import pytest
from scipy import stats

import brainshape
from brainshape.errors import InputError
from brainshape.io.tables import write_table
from brainshape.stats import threats
from brainshape.stats.design import Design
from brainshape.stats.variables import Variable

AGES = 50.0 + np.arange(24) % 12
COLUMNS = {"dx": ["control"] * 12 + ["AD"] * 12, "age": AGES, "sex": list("FM") * 12}
IDS = [f"s{k}" for k in range(24)]


@pytest.fixture
def describe(tmp_path):
    def described(changes=None, rows=range(24), **given):
        columns = {"id": IDS} | COLUMNS | (changes or {})
        write_table(tmp_path / "t.csv", [{c: v[k] for c, v in columns.items()} for k in rows])
        settings = brainshape.StatisticsSettings(**{"group": "dx"} | given)
        description = brainshape.describe_design(tmp_path / "t.csv", settings)
        return " ".join(description.sentences), " ".join(description.threats)

    return described


def test_a_sound_design_is_described_and_has_no_threat(describe):
    text, dangers = describe(covariates="age")
    assert "AD minus control, adjusted for age" in text
    assert "control (n = 12) and AD (n = 12)" in text and not dangers


def test_confounds_are_named_with_their_remedy(describe):
    older, sites = AGES + 6 * (np.arange(24) > 11), [1] * 10 + [2] * 13 + [1]
    dangers = describe({"age": older, "site": sites})[1]
    assert "mean 55.5 in control, mean 61.5 in AD" in dangers and "Add site to the" in dangers
    assert "It is adjusted for, but" in describe({"age": older}, covariates="age")[1]
    text, dangers = describe({"memory": -older - 9 * (np.arange(24) > 11)})
    assert "not adjusted for: memory" in text and not dangers


def test_a_confound_of_change_needs_its_interaction_with_time(describe):
    scans = {"who": np.arange(24) // 2, "time": np.arange(24) % 2, "age": np.arange(24) // 2}
    given = {"predictor": "dx:time", "person": "who"}
    text, dangers = describe(scans, covariates="age", **given)
    assert "12 people with 24 scans" in text and "Add age:time to the covariates" in dangers
    assert "Add age" not in describe(scans, covariates="age:time", **given)[1]


def test_the_least_p_counts_the_mirrored_labelling(describe):
    rows = [0, 1, 2, 12, 13, 14]
    assert "least possible p-value is 0.1," in describe(rows=rows)[1]
    assert "least possible" not in describe(rows=rows, alternative="less")[1]
    assert "Ask for more permutations" in describe(permutations=9)[1]


def test_a_direction_is_refused_for_three_groups(describe):
    with pytest.raises(InputError, match="has no direction"):
        describe({"dx": list("abc") * 8}, alternative="less")


def test_associations_are_scipys():
    random, everyone = np.random.default_rng(0), np.ones(30, bool)
    x, groups = random.normal(size=30), np.arange(30) % 3
    number, factor = Variable("x", x, everyone), Variable("g", 1.0 * groups, everyone, tuple("abc"))
    expected = stats.f_oneway(*(x[groups == k] for k in range(3))).pvalue
    assert threats.association(factor, number) == pytest.approx(expected)


def test_skew_and_a_wrongly_pooled_variance_are_reported():
    random, groups = np.random.default_rng(0), np.arange(24) >= 18
    even, skewed = random.normal(size=(24, 99)), random.exponential(size=(24, 99))
    wider = np.where(groups, 2, 1)[:, None]

    def warnings(values, pooled=False):
        return " ".join(threats.in_the_values(Design.of(groups, pooled=pooled), values, IDS))

    assert not warnings(even * wider) and not warnings(even, True)
    assert "Set variance to unequal" in warnings(even * wider, True)
    assert "skewed" in warnings(skewed * wider)


def test_one_person_who_makes_a_cluster_is_named():
    values, design = np.random.default_rng(0).normal(size=(24, 8)), Design.of(np.arange(24) >= 12)
    values[12:] += 1.5
    clusters = np.repeat([1, 2], 4)
    assert not list(threats.in_the_clusters(design, values, clusters, IDS))
    values[20, 4:] += 15
    (warning,) = threats.in_the_clusters(design, values, clusters, IDS)
    assert warning.startswith("s20 alone") and "cluster 2" in warning
