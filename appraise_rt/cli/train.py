"""`simulate-cohort`, `train` and `sweep`: making a model, and exploring its limits."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from appraise_rt.cli import inputs as options

if TYPE_CHECKING:
    from appraise_rt.study.cohort import Cohort

app = typer.Typer()


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):  # NaN passes any min and max
        raise typer.BadParameter("give a number")
    return value


def _number(text: str, least: float, most: float | None = None) -> object:
    return typer.Option(help=text, min=least, max=most, callback=_finite, metavar="NUMBER")


Folder = Annotated[Path, typer.Argument(metavar="COHORT", help="The cohort's folder.")]
Labels = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Labels, if not COHORT/labels.csv.")
]


@app.command("simulate-cohort")
def simulate_cohort(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    patients: Annotated[int, typer.Option(min=1, max=10**6, help="How many.")] = 855,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same cohort.")] = 0,
    minutes: Annotated[
        float | None, _number("Every record's length; else as the sites' transports.", 1, 1440)
    ] = None,
    spacing: Annotated[int, typer.Option(min=1, max=3600, help="Seconds between rows.")] = 5,
    prevalence: Annotated[
        float | None, _number("The share who bleed; else the paper's, 0.124.", 0, 1)
    ] = None,
) -> None:
    """Write a cohort of simulated trauma patients, after Reifman's Tables 1 and 2."""
    from appraise_rt.study import simulated
    from appraise_rt.study.parallel import with_progress

    cohort = simulated.simulate_cohort(
        patients, seed, minutes=minutes, spacing=spacing, prevalence=prevalence
    )
    simulated.write_cohort(with_progress(cohort, "simulating", patients), out)
    print(f"Wrote {patients} simulated patients to {out}")


@app.command()
def train(
    cohort: Folder,
    out: Annotated[Path, typer.Option(metavar="MODEL_FILE", help="The JSON file to write.")],
    like: Annotated[
        str, typer.Option(metavar="MODEL", help="Take inputs, timing and strategy from this one.")
    ] = "default",
    strategy: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="moving_window, time_averaging, sprt, sprt_unequal, rasprt, cusum or threshold.",
        ),
    ] = None,
    inputs: Annotated[
        str | None, typer.Option(metavar="LIST", help="Some of hr,rr,spo2,sbp,dbp,pp.")
    ] = None,
    minutes: Annotated[
        float | None, _number("Train on this much of each record; else as --like.", 2, 240)
    ] = None,
    hold_out: Annotated[float, _number("The share of patients to keep from training.", 0, 0.9)] = 0,
    seed: Annotated[int, typer.Option(min=0, help="For the splits by patient.")] = 0,
    labels: Labels = None,
    column: options.Columns = None,
    encoding: options.Encoding = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    timezone: options.Timezone = None,
) -> None:
    """Fit a model to your own patients: the ensemble, and every strategy's limits."""
    from appraise_rt.detection.model import load_model
    from appraise_rt.study import training, training_summary
    from appraise_rt.study.training_recipe import Recipe

    recipe = Recipe.like(load_model(like)).changed(out.stem, strategy, inputs, minutes)
    _prepare_model_file(out)
    loaded = _load(cohort, labels, column, encoding, dates, decimal, timezone)
    model = training.train(
        loaded.patients,
        recipe,
        simulated=loaded.simulated,
        seed=seed,
        hold_out=hold_out,
        on_note=_remark,
    )
    out.write_text(model.to_text(), encoding="utf-8")
    print(f"Wrote {out}")
    for line in training_summary.describe(model, *training.split(loaded.patients, hold_out, seed)):
        print(line)


@app.command()
def sweep(
    cohort: Folder,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For sweep.csv and sweep.html.")],
    model: Annotated[
        str, typer.Option("--model", metavar="MODEL", help="Whose scores and timing to use.")
    ] = "default",
    units: Annotated[
        float | None,
        _number(
            "Sensitivity is for those given at least so many units of red cells; 0 for all who "
            "bled. The default is 9 if the labels show such patients.",
            0,
        ),
    ] = None,
    sensitivity: Annotated[
        list[float] | None,
        typer.Option(metavar="SHARE", help="A level for Figure 3, up to 1. Repeatable."),
    ] = None,
    minutes: Annotated[float | None, _number("Use only this much of each record.", 2)] = None,
    labels: Labels = None,
    column: options.Columns = None,
    encoding: options.Encoding = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    timezone: options.Timezone = None,
) -> None:
    """Try 56,100 configurations of four strategies: sensitivity, specificity, time to alert."""
    from appraise_rt.detection.model import load_model
    from appraise_rt.errors import need_study_extra
    from appraise_rt.recordings.outputs import staged

    need_study_extra("sweep", "jinja2", "matplotlib")
    from appraise_rt.study import sweep_report

    if not all(0 < level <= 1 for level in sensitivity or ()):
        raise typer.BadParameter("give a share such as 0.85", param_hint="--sensitivity")
    scorer = load_model(model)
    with staged(out) as scratch:
        loaded = _load(cohort, labels, column, encoding, dates, decimal, timezone)
        findings = sweep_report.find(loaded, scorer, units, minutes, sensitivity)
        sweep_report.write_table(scratch / "sweep.csv", findings)
        sweep_report.write_page(scratch / "sweep.html", findings)
    for warning in findings.warnings:
        _remark(warning)
    for line in sweep_report.describe(findings):
        print(line)
    print(f"Wrote {out / 'sweep.csv'} and {out / 'sweep.html'}")


def _load(
    folder: Path,
    labels: Path | None,
    column: list[str] | None,
    encoding: str | None,
    dates: options.DateOrder,
    decimal: options.DecimalMark,
    timezone: str | None,
) -> "Cohort":
    """The cohort's primary population; who was left out goes to standard error."""
    from dataclasses import replace

    from appraise_rt.recordings.batch import parse_columns
    from appraise_rt.recordings.hints import Hints
    from appraise_rt.study.cohort import Formats, load_cohort
    from appraise_rt.study.exclusions import select

    hints = Hints(encoding, dates, decimal, timezone)
    formats = Formats(columns=parse_columns(column or ()), hints=hints)
    whole = load_cohort(folder, labels=labels, formats=formats)
    chosen = select(whole.patients)
    cohort = replace(whole, patients=chosen.primary, left_out=whole.left_out + chosen.left_out)
    for text in cohort.notes + cohort.remarks():
        _remark(text)
    return cohort


def _remark(text: str) -> None:
    from appraise_rt.recordings.summary import printable

    print(f"note: {printable(text)}", file=sys.stderr)


def _prepare_model_file(path: Path) -> None:
    """Fail before the long work. An older model may be replaced, but no other kind of file."""
    from appraise_rt.errors import InputError

    if path.is_dir():
        raise InputError(f"{path} is a folder. Give --out a file, such as {path / 'site.json'}.")
    if path.is_file() and path.suffix != ".json":
        with path.open("rb") as file:
            if file.read(1) not in (b"", b"{"):
                raise InputError(f"{path} exists and is not a model. Give --out another name.")
    path.parent.mkdir(parents=True, exist_ok=True)
