"""The options of every command that replays recordings."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from appraise_rt.recordings.batch import Request

_ANALYSIS = "Analysis (for a capture, what is not given is as the case kept it)"
_TABLES = "Tables and WFDB records"


DateOrder = Literal["dmy", "mdy"] | None
DecimalMark = Literal["point", "comma"] | None


def _option(panel: str, flag: str, metavar: str | None, text: str) -> object:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


Inputs = Annotated[
    list[Path],
    typer.Argument(
        metavar="INPUT...",
        readable=False,  # one unreadable input must not stop the others
        help="Case folders, captures, raw serial dumps, WFDB headers (.hea), CSV or TSV tables.",
    ),
]
ProfileName = Annotated[
    str | None,
    _option(_ANALYSIS, "--profile", "NAME", "A raw dump's monitor; recognised if not given."),
]
ModelName = Annotated[
    str | None, _option(_ANALYSIS, "--model", "MODEL", "default, chen2013, reifman, or a file.")
]
Ward = Annotated[
    str | None,
    _option(_ANALYSIS, "--ward", "STRATEGIES", "Ward alarms: classical, II,III,V, VI, off, ..."),
]
Config = Annotated[
    Path | None,
    _option(_ANALYSIS, "--config", "FILE", "Take the analysis table of this service config."),
]
Gate = Annotated[
    bool | None, _option(_ANALYSIS, "--gate/--no-gate", None, "--no-gate trusts every number.")
]
Columns = Annotated[
    list[str] | None,
    _option(_TABLES, "--column", "THEIRS=OURS", "Map a column or signal: 'Puls=hr'. Repeatable."),
]
Encoding = Annotated[
    str | None, _option(_TABLES, "--encoding", "NAME", "The code page, if not Unicode or cp1252.")
]
Dates = Annotated[DateOrder, _option(_TABLES, "--dates", None, "How to read 01/02/2024.")]
Decimal = Annotated[
    DecimalMark, _option(_TABLES, "--decimal", None, "The decimal mark, to read 1,234.")
]
Timezone = Annotated[
    str | None,
    _option(_TABLES, "--timezone", "ZONE", "The zone of times that name none; else UTC."),
]


def make_request(
    *,
    profile: str | None,
    model: str | None,
    ward: str | None,
    config: Path | None,
    gate: bool | None,
    column: list[str] | None,
    encoding: str | None,
    dates: DateOrder,
    decimal: DecimalMark,
    timezone: str | None,
) -> "Request":
    """Check the options once, before any input is touched."""
    from appraise_rt.detection.model import load_model
    from appraise_rt.detection.ward.settings import parse_strategies
    from appraise_rt.devices.profiles import load_profile
    from appraise_rt.recordings.batch import Request, parse_columns, read_settings
    from appraise_rt.recordings.hints import Hints

    return Request(
        profile=None if profile is None else load_profile(profile),
        model=None if model is None else load_model(model),
        settings=None if config is None else read_settings(config),
        strategies=None if ward is None else parse_strategies(ward),
        gate=gate,
        columns=parse_columns(column or ()),
        hints=Hints(encoding, dates, decimal, timezone),
    )
