"""An evaluation as `metrics.json`, as `report.html`, and as a few lines for the terminal."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from pathlib import Path

from appraise_rt.detection.detector import OPENING_S
from appraise_rt.pages.page import render
from appraise_rt.recordings.summary import printable
from appraise_rt.study.cohorts.cohort import LeftOut
from appraise_rt.study.evaluation import figures, wording
from appraise_rt.study.evaluation.options import Section
from appraise_rt.study.evaluation.study import Evaluation

METRICS_FILE, REPORT_FILE = "metrics.json", "report.html"
_DIGITS = 12  # beyond these a sum depends on the machine's linear algebra


def write_report(evaluation: Evaluation, folder: Path) -> None:
    text = json.dumps(_as_json(evaluation.metrics), indent=1, allow_nan=False) + "\n"
    html = _page(evaluation)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / METRICS_FILE).write_text(text, encoding="utf-8")
    (folder / REPORT_FILE).write_text(html, encoding="utf-8", errors="replace")


def _as_json(data: object) -> object:
    """JSON has no NaN and no infinity, so an undefined or unbounded figure is null."""
    if is_dataclass(data):
        return {each.name: _as_json(getattr(data, each.name)) for each in fields(data)}
    if isinstance(data, dict):
        return {key: _as_json(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_as_json(value) for value in data]
    if isinstance(data, float):
        return float(f"{data:.{_DIGITS}g}") if math.isfinite(data) else None
    return data


def _page(evaluation: Evaluation) -> str:
    metrics = evaluation.metrics
    left_out: dict[str, list[LeftOut]] = defaultdict(list)
    for each in metrics["cohort"]["left_out"]:
        left_out[each.reason].append(each)
    tested, cohort = metrics["chen"]["tests"]["t"], metrics["cohort"]
    return render(
        "study/evaluation/templates/report.html",
        **metrics,
        words=wording,
        left_out=left_out,
        test_columns=[i for i, t in enumerate(tested) if t <= OPENING_S or t == tested[-1]],
        examples=figures.examples(evaluation.sample),
        through_time=figures.through_time(metrics["chen"]),
        roc=figures.roc(metrics["reifman"]["primary"])
        if cohort["bleeding"] and cohort["controls"]
        else None,
    )


def summary(metrics: Section) -> str:
    cohort, model = metrics["cohort"], metrics["model"]
    patients = "SIMULATED patients" if metrics["simulated"] else "patients"
    fitted = ", fitted to simulated patients" if model["simulated"] else ""
    horizon = wording.duration(metrics["chen"]["horizon_s"])
    auc = wording.plain(metrics["reifman"]["primary"]["roc"]["score"]["auc"], 2)
    false = wording.plain(metrics["wang"]["false_notifications"]["per_patient_day"], 2)
    lines = [
        f"{cohort['patients']} {patients} ({cohort['bleeding']} bleeding); "
        f"{len(cohort['left_out'])} left out.",
        f"Model {printable(model['name'])}{fitted}: not clinically validated.",
        f"\nAt each patient's last decision within {horizon} (95% intervals):",
        _summary_row("", wording.METHODS.values()),
    ]
    for metric, label in wording.METRICS.items():
        cells = (wording.final(metrics["methods"][method], metric) for method in wording.METHODS)
        lines.append(_summary_row(label, cells))
    lines.append(f"\nAUC {auc}. False notifications per control per day {false}.")
    return "\n".join(lines).replace("\N{EN DASH}", "-")  # not every terminal has one


def _summary_row(label: str, cells: Iterable[str]) -> str:
    return f"{label:<26}" + "".join(f"  {cell:>19}" for cell in cells)
