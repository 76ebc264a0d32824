import math

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.contingency_tables import mcnemar
from statsmodels.stats.proportion import proportion_confint
from statsmodels.stats.rates import confint_poisson

from appraise_rt.study.statistics import significance
from appraise_rt.study.statistics.exact import exact_mcnemar


def test_reifmans_discordant_pairs():
    assert significance.mcnemar(6, 0) == pytest.approx(0.0143, abs=5e-5)
    assert significance.mcnemar(10, 1) == pytest.approx(0.0067, abs=5e-5)
    assert exact_mcnemar(6, 0) == pytest.approx(0.03125)
    assert exact_mcnemar(10, 1) == pytest.approx(0.01172, abs=5e-6)


@pytest.mark.parametrize("pairs", [(1, 0), (3, 3), (2, 9), (40, 22), (0, 300)])
def test_paired_proportions_agree_with_statsmodels(pairs):
    table = [[5, pairs[0]], [pairs[1], 7]]
    assert exact_mcnemar(*pairs) == pytest.approx(mcnemar(table, exact=True).pvalue)
    uncorrected = mcnemar(table, exact=False, correction=False)
    assert significance.mcnemar(*pairs) == pytest.approx(uncorrected.pvalue)


def test_no_difference_at_all_is_no_evidence():
    same = np.ones(9)
    assert exact_mcnemar(0, 0) == significance.mcnemar(0, 0) == 1
    assert significance.signed_rank(same, same) == significance.rank_sum(same, same) == 1


@pytest.mark.parametrize(("patients", "tied"), [(9, True), (40, False), (300, True)])
def test_signed_rank_agrees_with_scipy(patients, tied):
    generator = np.random.default_rng(patients)
    draw = generator.poisson if tied else generator.exponential
    first, second = draw(2.5, patients).astype(float), draw(2, patients).astype(float)
    expected = stats.wilcoxon(first, second).pvalue
    assert significance.signed_rank(first, second) == pytest.approx(expected)


def test_rank_sum_agrees_with_scipy_and_skips_missing_values():
    first, second = np.random.default_rng(0).normal([[0], [0.6]], size=(2, 30)).round(1)
    expected = stats.mannwhitneyu(first, second).pvalue
    assert significance.rank_sum(np.append(first, np.nan), second) == pytest.approx(expected)
    assert math.isnan(significance.rank_sum(first, np.array([np.nan])))


def test_the_design_effect_is_that_of_a_cluster_robust_regression():
    generator = np.random.default_rng(1)
    events = generator.integers(1, 8, 40)
    hits = generator.binomial(events, generator.beta(2, 1, 40))
    ours = significance.clustered_proportion(hits, events, goal=0.5)

    marked = np.concatenate([np.arange(n) < k for k, n in zip(hits, events, strict=True)])
    clusters = {"groups": np.repeat(np.arange(40), events)}
    fit = sm.OLS(marked * 1.0, np.ones(len(marked))).fit(cov_type="cluster", cov_kwds=clusters)
    binomial = ours.value * (1 - ours.value) / events.sum()
    assert ours.design_effect == pytest.approx(fit.bse[0] ** 2 / binomial)
    effective = hits.sum() / ours.design_effect, events.sum() / ours.design_effect
    assert (ours.low, ours.high) == pytest.approx(proportion_confint(*effective, method="wilson"))


def test_a_rate_with_no_extra_scatter_has_poissons_score_interval():
    ours = significance.clustered_rate(np.array([1.0, 2, 1, 2, 2, 1]), goal=3)
    assert (ours.low, ours.high) == pytest.approx(confint_poisson(9, 6, method="score"))


def test_a_goal_at_the_intervals_end_is_just_significant():
    hits, events = np.array([3.0, 0, 2, 4, 1]), np.array([3.0, 2, 2, 5, 1])
    low = significance.clustered_proportion(hits, events, goal=0.5).low
    assert significance.clustered_proportion(hits, events, low).p == pytest.approx(0.025)
    high = significance.clustered_rate(hits, goal=1).high
    assert significance.clustered_rate(hits, high).p == pytest.approx(0.025)


def test_many_hits_in_one_subject_prove_no_more_than_one():
    assert significance.clustered_proportion(np.array([50.0]), np.array([50.0]), 0.5).p > 0.1


def test_clustered_intervals_cover_the_truth_in_simulated_studies():
    generator, covered = np.random.default_rng(2), []
    for _ in range(1000):
        events = generator.integers(1, 8, 60)
        hits = generator.binomial(events, generator.beta(1.5, 0.5, 60))
        tpf = significance.clustered_proportion(hits, events, goal=0.5)
        fpr = significance.clustered_rate(generator.poisson(generator.gamma(1, 2, 60)), goal=1)
        covered.append([tpf.low <= 0.75 <= tpf.high, fpr.low <= 2 <= fpr.high])
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.021)  # three standard errors
