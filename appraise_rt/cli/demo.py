"""`appraise-rt demo`."""

from typing import Annotated

import typer

from appraise_rt.errors import InputError, need_extra

app = typer.Typer()


@app.command()
def demo(
    address: Annotated[
        str | None,
        typer.Argument(metavar="PORT", help="With --web, the board's port; else any that is free."),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(min=1, help="Times real time.", show_default="40, or 10 with --web"),
    ] = None,
    web: Annotated[
        bool, typer.Option("--web", help="Show three simulated units on the board, in a browser.")
    ] = False,
) -> None:
    """Run a simulated bleeding patient through the real service, and show who is told what."""
    if web:
        need_extra("web", "The board", "aiohttp")
        from appraise_rt.cli.demo_board import run_board_demo

        well = run_board_demo(address or "0", speed or 10)
    elif address is not None:
        raise InputError("a port is for the board in a browser. Give --web too.")
    else:
        from appraise_rt.cli.demo_blind import run_demo

        well = run_demo(speed or 40)
    if not well:
        raise typer.Exit(1)
