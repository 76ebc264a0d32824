"""The `appraise-rt` command."""

import gc
import os
import sys
from typing import Annotated

import typer

from appraise_rt.cli import (
    audit,
    calculate,
    deploy,
    evaluate,
    export,
    probe,
    replay,
    report,
    service,
    simulate,
    train,
    ward,
    watch,
)
from appraise_rt.errors import InputError
from appraise_rt.version import VERSION

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)
for _module in (
    *(service, audit, watch, probe, deploy, simulate),
    *(replay, report, export, train, evaluate, ward, calculate),
):
    app.add_typer(_module.app)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"appraise-rt {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Record a patient monitor and test for major bleeding. Investigational: no medical device."""


def main() -> None:
    # Our arrays are tiny: BLAS threads would only spin, and cost memory and start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(20_000)  # the default spends much of start-up on objects that all survive
    try:
        app(prog_name="appraise-rt")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        subject = f"{error.filename}: " if error.filename else ""
        cause = error.strerror or error
        print(f"error: {subject}{cause}. Check the path, its rights and the disk.", file=sys.stderr)
        sys.exit(2)
