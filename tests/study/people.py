"""Small made-up patients, in memory and as a cohort's files."""

import numpy as np

from appraise_rt.study.cohorts.patient import Patient

WELL = {"hr": 70, "rr": 14, "sbp": 150, "dbp": 80}
SHOCKED = {"hr": 140, "rr": 36, "sbp": 75, "dbp": 52}
SPACING = 10


def patient(name, outcome, vitals, seconds=600, **labels):
    """One whose vitals never change."""
    t = np.arange(0, seconds + 1, SPACING)
    values = {vital: np.full(len(t), float(value)) for vital, value in vitals.items()}
    return Patient(name, t, values, outcome=outcome, spacing=SPACING, **labels)


def table(vitals, seconds=300):
    rows = [[t, *vitals.values()] for t in range(0, seconds + 1, SPACING)]
    return ["time," + ",".join(vitals), *(",".join(map(str, row)) for row in rows)]


def write(path, *lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def write_vitals(folder, cases):
    """`cases` gives each one's unchanging vitals."""
    rows = [f"{case},{row}" for case, vitals in cases.items() for row in table(vitals)[1:]]
    write(folder / "vitals.csv", f"case,{table(WELL)[0]}", *rows)
