"""The options of every command that reads a cohort. Those for its tables are in `inputs`."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from appraise_rt.cli.inputs import DateOrder, DecimalMark

if TYPE_CHECKING:
    from appraise_rt.study.cohorts.cohort import Cohort

_NOTES_SHOWN = 5  # every serial recording has its own count of frames

Folder = Annotated[
    Path,
    typer.Argument(
        metavar="COHORT",
        help="A folder with labels.csv, and vitals.csv or one recording a case; "
        "or the service's data folder.",
    ),
]
Labels = Annotated[
    Path | None,
    typer.Option(
        "--labels", metavar="FILE", help="The labels, if not in COHORT; events.csv may lie beside."
    ),
]
ProfileName = Annotated[
    str | None,
    typer.Option("--profile", metavar="NAME", help="Raw dumps' monitor; recognised if not given."),
]


def open_cohort(
    folder: Path,
    labels: Path | None,
    profile: str | None,
    column: list[str] | None,
    encoding: str | None,
    dates: DateOrder,
    decimal: DecimalMark,
    timezone: str | None,
    need_outcome: bool = True,
) -> "Cohort":
    """Load it, and say who was left out and what is in doubt."""
    from appraise_rt.devices.profiles import load_profile
    from appraise_rt.recordings.batch import parse_columns
    from appraise_rt.recordings.hints import Hints
    from appraise_rt.study.cohorts.cohort import Formats, load_cohort

    formats = Formats(
        profile=None if profile is None else load_profile(profile),
        columns=parse_columns(column or ()),
        hints=Hints(encoding, dates, decimal, timezone),
    )
    cohort = load_cohort(folder, labels=labels, formats=formats, need_outcome=need_outcome)
    warn(cohort.notes[:_NOTES_SHOWN], "note")
    warn(cohort.remarks())
    return cohort


def warn(lines: Iterable[str], kind: str = "warning") -> None:
    from appraise_rt.recordings.summary import printable

    for text in lines:
        print(printable(f"{kind}: {text}"), file=sys.stderr)
