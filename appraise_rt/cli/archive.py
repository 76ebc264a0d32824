"""`appraise-rt archive`."""

from pathlib import Path
from typing import Annotated

import typer

from appraise_rt.cli.credentials import Credentials
from appraise_rt.cli.inputs import with_options
from appraise_rt.errors import InputError

app = typer.Typer()


@app.command()
@with_options
def archive(
    credentials: Credentials,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The archive's folder; made if it is not there.")
    ],
    mqtt: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The broker: mqtt://HOST:PORT or mqtts://HOST:PORT."),
    ] = None,
    limit_gb: Annotated[
        float, typer.Option(metavar="GB", help="The most that any one unit may store.")
    ] = 100.0,
    show: Annotated[
        bool,
        typer.Option(
            "--list",
            help="Do not collect: say when each unit was last heard and which cases are whole.",
        ),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="With --list: print JSON.")] = False,
) -> None:
    """Collect a fleet's research events and cases, and fetch again whatever is missing."""
    if show:
        _list(out, as_json)
        return
    if mqtt is None or mqtt == "embedded" or as_json:
        raise InputError("give --mqtt mqtt://HOST:PORT to collect, or --list to see what is held.")
    if not 0 < limit_gb < 1e9:
        raise InputError("--limit-gb must be a number of gigabytes above 0, such as 100.")
    from appraise_rt.archive.listener import collect

    collect(credentials.broker(mqtt), out, int(limit_gb * 1e9))


def _list(folder: Path, as_json: bool) -> None:
    from appraise_rt.archive.listing import list_archive

    listing = list_archive(folder)
    print(listing.model_dump_json() if as_json else "\n".join(listing.lines()))
    if listing.problems:
        raise typer.Exit(1)
