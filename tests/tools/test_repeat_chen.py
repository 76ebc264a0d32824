import pytest

from tools.repeat_chen import beside_the_paper, repeat

pytestmark = pytest.mark.slow


def test_the_comparison_runs_on_patients_that_the_model_never_saw():
    metrics = repeat(seed=0).metrics
    assert metrics["simulated"] and metrics["cohort"]["trained_on"] == 0
    assert metrics["cohort"]["patients"] + len(metrics["cohort"]["left_out"]) in (278, 279)

    changes = [method["decision_changes"].value for method in metrics["methods"].values()]
    assert changes == sorted(changes, reverse=True)  # the paper's finding: the SPRT is steadiest
    assert "| Decision changes | Moving window |" in beside_the_paper(metrics)
