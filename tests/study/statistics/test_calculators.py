"""The papers' worked values, with their misprints put right."""

import pytest

from appraise_rt.study.statistics import calculators


@pytest.mark.parametrize(("prevalence", "percent"), [(0.5, 95.0), (0.1, 67.9), (0.01, 16.1)])
def test_wangs_table_5(prevalence, percent):
    assert round(100 * calculators.ppv(0.95, 0.95, prevalence), 1) == percent


@pytest.mark.parametrize(
    ("prevalence", "percents"),
    [
        (0.012, [53.57, 69.77, 85.23]),
        (0.0024, [18.60, 31.37, 53.33]),
        (0.00024, [2.23, 4.36, 10.24]),
    ],
)
def test_wangs_table_7(prevalence, percents):
    values = [
        calculators.ppv(0.95, specificity, prevalence) for specificity in (0.99, 0.995, 0.998)
    ]
    assert [round(100 * value, 2) for value in values] == percents


def test_npv_is_that_of_wangs_second_test():
    assert calculators.npv(0.95, 0.95, 0.1) == pytest.approx(8550 / (8550 + 50))


def test_wangs_table_3_with_a_day_of_100_800_beats():
    assert calculators.false_positives_a_day(0.995, 70) == pytest.approx(504)
    assert calculators.false_positives_a_day(0.95, 140, beds=10) == pytest.approx(100_800)


@pytest.mark.parametrize(("fpr", "tpf"), [(2, 0.0666), (20, 0.4983)])
def test_biswas_equation_3(fpr, tpf):
    assert round(calculators.chance_tpf(fpr, window=2, length=60), 4) == tpf


def test_biswas_sample_sizes():
    for_tpf = calculators.subjects_for_tpf(
        0.75, 0.85, mean_events=3, mean_square_events=11, correlation=0.2
    )
    for_fpr = calculators.subjects_for_fpr(2.0, 1.5, mean_inverse=0.5, between_variance=0.25)
    assert (round(for_tpf, 2), round(for_fpr, 2)) == (51.15, 31.40)
