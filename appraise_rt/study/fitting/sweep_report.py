"""What a sweep writes: every configuration as CSV, and a page with Reifman's Figure 3."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from appraise_rt.detection.model import Model
from appraise_rt.errors import InputError
from appraise_rt.pages import page
from appraise_rt.study.cohorts.cohort import Cohort
from appraise_rt.study.fitting.sweep import GRIDS, WINDOWS_MIN, Block, Grid, Groups, sweep
from appraise_rt.study.fitting.training import trained_on
from appraise_rt.study.parallel import with_progress

PAPER_LEVELS = (26 / 34, 29 / 34)  # Figure 3's sensitivities: 76.5% and 85.3%
MARKERS = "os^D"
CSV_COLUMNS = (
    *("strategy", "window_s", "upper", "lower", "offset"),
    *("sensitivity", "specificity", "mean_alert_s", "median_alert_s"),
    *("patients_simulated", "model_simulated"),
)


@dataclass(frozen=True, slots=True)
class Point:
    """One configuration, and how it did."""

    grid: Grid
    window_min: int
    upper: float
    other: float
    sensitivity: float
    specificity: float
    mean_alert_s: float
    median_alert_s: float


@dataclass(frozen=True, slots=True)
class Level:
    """For each strategy that reaches this sensitivity, its least and most specific points."""

    sensitivity: float
    extremes: dict[Grid, tuple[Point, Point]]


@dataclass(frozen=True, slots=True)
class Findings:
    cohort: Cohort
    model: Model
    groups: Groups
    minutes: float | None
    points: list[Point]
    levels: list[Level]
    warnings: list[str]


def find(
    cohort: Cohort,
    model: Model,
    least_units: float | None,
    minutes: float | None,
    sensitivities: Sequence[float] | None,
) -> Findings:
    groups = Groups.of(cohort.patients, least_units)
    blocks = sweep(cohort.patients, model, groups, None if minutes is None else round(60 * minutes))
    every = list(points(with_progress(blocks, "sweeping", len(WINDOWS_MIN) * len(GRIDS))))
    chosen = levels(every, sensitivities or PAPER_LEVELS)
    if not chosen:
        raise InputError(
            f"no configuration alerts on any of the {groups.description}. Check that their "
            f"records last beyond {model.timing.first_s} s and hold {', '.join(model.inputs)}."
        )
    warnings = []
    if seen := len(trained_on(model, cohort.patients)):
        warnings.append(f"The model was trained on {seen} of these patients, which flatters it.")
    return Findings(cohort, model, groups, minutes, every, chosen, warnings)


def points(blocks: Iterable[Block]) -> Iterator[Point]:
    for block in blocks:
        uppers, others = np.meshgrid(block.grid.uppers, block.grid.others)
        figures = (block.sensitivity, block.specificity, block.mean_alert_s, block.median_alert_s)
        for row in np.stack([uppers, others, *figures], axis=-1).reshape(-1, 6).tolist():
            yield Point(block.grid, block.window_min, *row)


def levels(every: Sequence[Point], wanted: Sequence[float]) -> list[Level]:
    """The levels nearest to `wanted` at which some configuration alerts."""
    reached = {point.sensitivity for point in every} - {0.0}
    nearest = {min(reached, key=lambda each: abs(each - level)) for level in wanted if reached}
    found = []
    for sensitivity in sorted(nearest):
        at_level = [point for point in every if point.sensitivity == sensitivity]
        extremes = {
            grid: (
                min(own, key=lambda point: (point.specificity, point.mean_alert_s)),
                max(own, key=lambda point: (point.specificity, -point.mean_alert_s)),
            )
            for grid in GRIDS
            if (own := [point for point in at_level if point.grid is grid])
        }
        found.append(Level(sensitivity, extremes))
    return found


def describe(findings: Findings) -> Iterator[str]:
    """Each strategy's most specific configuration at each level, for a terminal."""
    cohort, model, groups = findings.cohort, findings.model, findings.groups
    yield (
        f"{len(findings.points):,} configurations on {len(cohort.patients):,} "
        f"{'simulated ' if cohort.simulated else ''}patients, with the model {model.name}"
        f"{' (fitted to simulated patients)' if model.simulated else ''}"
    )
    bleeding = groups.bleeding.sum()
    for level in findings.levels:
        yield f"Sensitivity {level.sensitivity:.1%} of {bleeding} {groups.description}:"
        for grid, (_, best) in level.extremes.items():
            yield (
                f"  {grid.label:<17} best specificity {best.specificity:6.1%}, "
                f"mean time to alert {best.mean_alert_s / 60:.1f} min"
            )


def write_table(path: Path, findings: Findings) -> None:
    simulated = int(findings.cohort.simulated), int(findings.model.simulated)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(CSV_COLUMNS)
        for point in findings.points:
            cusum = point.grid.strategy == "cusum"
            numbers = (
                point.upper,
                *((math.nan, point.other) if cusum else (point.other, math.nan)),
                *(point.sensitivity, point.specificity, point.mean_alert_s, point.median_alert_s),
            )
            cells = ("" if math.isnan(number) else f"{number:.6g}" for number in numbers)
            writer.writerow((point.grid.strategy, 60 * point.window_min, *cells, *simulated))


def write_page(path: Path, findings: Findings) -> None:
    html = page.render(
        "study/fitting/sweep.html",
        findings=findings,
        grids=GRIDS,
        trade_off=_draw_trade_off(findings.levels),
        frontier=_draw_frontier(findings.points),
    )
    path.write_text(html, encoding="utf-8")


def _style(grid: Grid) -> dict[str, Any]:
    index = GRIDS.index(grid)
    return {"color": page.COLOURS[index], "marker": MARKERS[index], "label": grid.label}


def _draw_trade_off(chosen: Sequence[Level]) -> Markup:
    with page.drawing(height=3.4) as figure:
        panels = figure.subplots(1, len(chosen), sharex=True, sharey=True, squeeze=False)[0]
        for axes, level in zip(panels, chosen, strict=True):
            for grid, ends in level.extremes.items():
                minutes = [point.mean_alert_s / 60 for point in ends]
                specificity = [point.specificity for point in ends]
                axes.plot(minutes, specificity, markerfacecolor="none", ms=7, **_style(grid))
            axes.margins(0.1)
            axes.set_title(f"Sensitivity {level.sensitivity:.1%}")
            axes.set_xlabel("Mean time to alert (min)")
        panels[0].set_ylabel("Specificity")
        panels[0].set_xlim(0, 1.05 * panels[0].get_xlim()[1])
        panels[0].yaxis.set_major_formatter(PercentFormatter(1))
        keys = [Line2D([], [], markerfacecolor="none", **_style(grid)) for grid in GRIDS]
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
        return page.svg(figure, "Specificity against mean time to alert, at fixed sensitivities")


def _draw_frontier(every: Sequence[Point]) -> Markup:
    with page.drawing(height=3.4) as figure:
        accuracy, delay = figure.subplots(1, 2, sharex=True)
        for grid in GRIDS:
            best = _frontier([point for point in every if point.grid is grid])
            sensitivity = [point.sensitivity for point in best]
            style = _style(grid) | {"ms": 3, "linewidth": 1}
            accuracy.plot(sensitivity, [point.specificity for point in best], **style)
            delay.plot(sensitivity, [point.mean_alert_s / 60 for point in best], **style)
        accuracy.set(xlabel="Sensitivity", ylabel="Best specificity", ylim=(-0.03, 1.03))
        accuracy.xaxis.set_major_formatter(PercentFormatter(1))
        accuracy.yaxis.set_major_formatter(PercentFormatter(1))
        accuracy.legend(loc="lower left")
        delay.set(xlabel="Sensitivity", ylabel="Its mean time to alert (min)", xlim=(-0.03, 1.03))
        delay.set_ylim(bottom=0)
        return page.svg(figure, "Each strategy's best specificity, and its delay, by sensitivity")


def _frontier(own: Sequence[Point]) -> list[Point]:
    """The points that no other beats in both sensitivity and specificity; of equals the fastest."""
    best: list[Point] = []
    for point in sorted(own, key=lambda p: (-p.sensitivity, -p.specificity, p.mean_alert_s)):
        if not best or point.specificity > best[-1].specificity:
            best.append(point)
    return best
