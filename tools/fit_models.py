"""Fit the three shipped models to simulated patients: python tools/fit_models.py [FOLDER]"""

import sys
from pathlib import Path

from appraise_rt.detection.model import SHIPPED_FOLDER, Input, Model, Timing
from appraise_rt.study.cohorts.simulated import STUDY_SIZE, simulate_cohort
from appraise_rt.study.fitting.recipe import Recipe
from appraise_rt.study.fitting.training import train

SEED = 20130225  # Chen's year and first page: a seed that no trial cohort will take by chance
SIZE = 2 * STUDY_SIZE

CHEN_INPUTS: tuple[Input, ...] = ("hr", "rr", "spo2", "sbp", "dbp")
REIFMAN_INPUTS: tuple[Input, ...] = ("hr", "rr", "sbp", "pp")
CHEN_TIMING = Timing(window_s=None, first_s=120, interval_s=15, smoothing_s=15, training_s=960)
REIFMAN_TIMING = Timing(window_s=None, first_s=120, interval_s=120, smoothing_s=1, training_s=900)
RECIPES = (
    Recipe("default", "sprt", REIFMAN_INPUTS, 4, CHEN_TIMING.model_copy(update={"window_s": 900})),
    Recipe("chen2013", "sprt", CHEN_INPUTS, 3, CHEN_TIMING),
    Recipe("reifman", "sprt_unequal", REIFMAN_INPUTS, 4, REIFMAN_TIMING),
)


def fit_models() -> list[Model]:
    patients = list(simulate_cohort(SIZE, SEED))
    return [train(patients, recipe, simulated=True, seed=SEED) for recipe in RECIPES]


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for model in fit_models():
        path = folder / f"{model.name}.json"
        path.write_text(model.to_text(), encoding="utf-8")
        print(f"{path}  {model.hash}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else SHIPPED_FOLDER)
