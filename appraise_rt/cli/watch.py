"""`appraise-rt watch`."""

from pathlib import Path
from typing import Annotated, Any

import typer

app = typer.Typer()


def _file(meaning: str) -> Any:
    return typer.Option(metavar="FILE", help=meaning)


@app.command()
def watch(
    mqtt: Annotated[
        str, typer.Option(metavar="URL", help="mqtt://HOST:PORT or mqtts://HOST:PORT.")
    ] = "mqtt://127.0.0.1:1883",
    unit: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this unit; may be repeated.")
    ] = None,
    username: Annotated[str | None, typer.Option(metavar="NAME", help="For the broker.")] = None,
    password_file: Annotated[Path | None, _file("Holds the password.")] = None,
    ca_file: Annotated[Path | None, _file("The authority of the broker's certificate.")] = None,
    cert_file: Annotated[Path | None, _file("Our own certificate, if the broker asks.")] = None,
    key_file: Annotated[Path | None, _file("Our certificate's key.")] = None,
) -> None:
    """Show one unit or a fleet live: link, vitals, conditions, and results where unblinded."""
    import asyncio

    from pydantic import ValidationError
    from rich.console import Console

    from appraise_rt.errors import explain
    from appraise_rt.mqtt.broker import BrokerSettings
    from appraise_rt.watch import live

    try:
        broker = BrokerSettings(
            url=mqtt,
            username=username,
            password_file=password_file,
            ca_file=ca_file,
            cert_file=cert_file,
            key_file=key_file,
        )
    except ValidationError as error:
        raise explain(error, "the broker's options") from None
    asyncio.run(live.watch(broker, unit or [], Console()))
