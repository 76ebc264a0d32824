"""`export` and `schema`: getting data out."""

import json
import sys
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from appraise_rt.cli.inputs import Inputs, ReplayOptions, with_options
from appraise_rt.errors import InputError

app = typer.Typer()


class Format(StrEnum):
    CSV = "csv"
    WFDB = "wfdb"
    FHIR = "fhir"


@app.command()
@with_options
def export(
    inputs: Inputs,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for each case's files.")],
    formats: Annotated[
        list[Format] | None,
        typer.Option("--format", metavar="csv|wfdb|fhir", help="Repeatable.", show_default="csv"),
    ] = None,
    shift_days: Annotated[
        int | None,
        typer.Option(metavar="DAYS", help="For sharing: move every date, and rename the cases."),
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="When a case with no clock began (ISO 8601).")
    ] = None,
    every: Annotated[
        int, typer.Option(min=1, metavar="SECONDS", help="FHIR: between a vital's observations.")
    ] = 60,
    *,
    options: ReplayOptions,
) -> None:
    """Write cases as CSV, WFDB or FHIR. For investigators: the files hold the results."""
    from appraise_rt.exports.cases import Dating, ExportedCase, gather_cases
    from appraise_rt.exports.fhir import write_fhir
    from appraise_rt.exports.spreadsheets import write_csv
    from appraise_rt.exports.wfdb_record import write_wfdb
    from appraise_rt.recordings.batch import Watch, for_each, remark
    from appraise_rt.recordings.outputs import Stems, safe_stem, staged
    from appraise_rt.recordings.summary import printable

    request = options.request()
    dating = Dating.checked(start, shift_days, request.hints)
    writers: dict[Format, Callable[[ExportedCase, Path], None]] = {
        Format.CSV: write_csv,
        Format.WFDB: write_wfdb,
        Format.FHIR: partial(write_fhir, every_s=every),
    }
    stems = Stems()

    def work(path: Path, watch: Watch) -> None:
        case = None
        for case in gather_cases(path, request, dating, watch):
            stem = stems.claim(safe_stem(case.name), also="n")
            with staged(out, overwrite=False) as scratch:
                for chosen in dict.fromkeys(formats or [Format.CSV]):
                    writers[chosen](case, scratch / stem)
                names = sorted(file.name for file in scratch.iterdir())
            if case.name != case.original_name:
                remark(path, f"case {case.original_name} is exported as {case.name}.")
            print(*(printable(str(out / name)) for name in names), sep="\n")
        if case is None:
            raise InputError(f"{path} holds no case, so nothing was exported. Check the input.")

    if not for_each(list(dict.fromkeys(inputs)), work, progress=sys.stderr.isatty()):
        raise typer.Exit(2)


@app.command()
def schema() -> None:
    """Print the JSON Schema of the events."""
    from appraise_rt.api import event_schema

    print(json.dumps(event_schema(), indent=2))
