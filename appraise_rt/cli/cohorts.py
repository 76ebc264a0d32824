"""The options of every command that reads a cohort."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from appraise_rt.cli.inputs import FileOptions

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


@dataclass(frozen=True)
class CohortOptions(FileOptions):
    labels: Annotated[
        Path | None,
        typer.Option(
            "--labels",
            metavar="FILE",
            help="The labels, if not in COHORT; events.csv may lie beside.",
        ),
    ] = None

    def load(self, folder: Path, need_outcome: bool = True) -> "Cohort":
        """Load the cohort, and say who was left out and what is in doubt."""
        from appraise_rt.study.cohorts.cohort import Formats, load_cohort

        request = self.request()
        formats = Formats(request.profile, request.columns, request.hints)
        cohort = load_cohort(folder, labels=self.labels, formats=formats, need_outcome=need_outcome)
        warn(cohort.notes[:_NOTES_SHOWN], "note")
        warn(cohort.remarks())
        return cohort


def warn(lines: Iterable[str], kind: str = "warning") -> None:
    from appraise_rt.recordings.summary import printable

    for text in lines:
        print(printable(f"{kind}: {text}"), file=sys.stderr)
