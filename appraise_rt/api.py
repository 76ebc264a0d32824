"""The public Python API. Import its names from `appraise_rt`; all other modules may change."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from appraise_rt.analysis import pipeline
from appraise_rt.analysis.settings import Settings
from appraise_rt.detection.model import load_model
from appraise_rt.errors import InputError, explain
from appraise_rt.events import EVENT, Event
from appraise_rt.readings import Cuff, Numerics, Recording, Wave, WaveBlock
from appraise_rt.recordings import replay as replaying
from appraise_rt.recordings.hints import NO_HINTS, Hints
from appraise_rt.recordings.timeline import MAX_CASE_S, MIN_WAVE_HZ

Taken = Numerics | Cuff | WaveBlock


def replay(
    path: str | PathLike[str],
    *,
    profile: str | None = None,
    model: str | None = None,
    settings: Settings | None = None,
    columns: Mapping[str, str] | None = None,
    hints: Hints = NO_HINTS,
    on_reading: Callable[[str, Taken], None] | None = None,
    on_note: Callable[[str], None] | None = None,
) -> Iterator[Event]:
    """The events of a case folder, capture, raw serial dump, WFDB record or table.

    The arguments are those of `appraise-rt replay`. `on_reading` is given the case's name and each
    reading that it takes, and `on_note` the remarks that the command prints.
    """
    return replaying.replay(
        path,
        profile=profile,
        model=model,
        settings=settings,
        columns=columns,
        hints=hints,
        on_reading=on_reading,
        on_note=on_note,
    )


def analyse(
    readings: Iterable[Taken],
    *,
    case: str = "case",
    model: str = "default",
    settings: Settings | None = None,
    start: datetime | None = None,
    spacing: float = 1.0,
    derive: bool = False,
) -> Iterator[Event]:
    """The events of one patient's readings, each yielded as soon as it is known.

    A reading's `t` is in seconds since `start`. A `Numerics` closes its second, so that second's
    waves and cuff reading come before it. `spacing` is the usual time between `Numerics`, and
    `derive` takes the rates from the waves.
    """
    if start is not None and start.utcoffset() is None:
        raise InputError("start has no time zone. Give one, as with tzinfo=datetime.UTC.")
    if not 0 < spacing <= MAX_CASE_S:
        raise InputError(f"spacing is {spacing}. Give the usual seconds between Numerics.")
    start = start and start.astimezone(UTC)
    recording = Recording(case, _checked(readings), start=start, spacing=spacing, derive=derive)
    return pipeline.analyse(recording, load_model(model), settings)


def _checked(readings: Iterable[Taken]) -> Iterator[Taken]:
    """Refuses what the pipeline, which trusts its drivers, would drop without a word."""
    closed = 0.0
    for reading in readings:
        if not isinstance(reading, Taken):
            raise InputError(f"{type(reading).__name__} is none of Numerics, Cuff and WaveBlock.")
        if not 0 <= reading.t <= MAX_CASE_S:
            raise InputError(f"t is {reading.t}. Give seconds since the case began, from 0.")
        if isinstance(reading, Numerics):
            if reading.t < closed:
                raise InputError(f"t goes back from {closed} to {reading.t}. Sort the readings.")
            closed = reading.t
        yield _checked_block(reading) if isinstance(reading, WaveBlock) else reading


def _checked_block(block: WaveBlock) -> WaveBlock:
    samples = np.array(block.samples, dtype=np.float64)
    if samples.ndim != 1 or not MIN_WAVE_HZ <= block.rate < math.inf or block.wave not in set(Wave):
        raise InputError(
            f"the WaveBlock at t = {block.t} needs one of {', '.join(Wave)}, "
            f"a rate of {MIN_WAVE_HZ:g} Hz or more, and one row of samples."
        )
    return replace(block, wave=Wave(block.wave), samples=samples)


def read_events(path: str | PathLike[str]) -> Iterator[Event]:
    """The events in a JSON Lines file: a case's journal, or what `replay` wrote."""
    with Path(path).open("rb") as lines:
        for number, line in enumerate(lines, start=1):
            try:
                if line.strip():
                    yield EVENT.validate_json(line)
            except ValidationError as error:
                raise explain(error, f"{path}, line {number}, is not an event") from None


def event_schema() -> dict[str, Any]:
    """The JSON Schema that every event satisfies."""
    schema = EVENT.json_schema()
    for definition in schema["$defs"].values():
        # The classes give these two a default, but no event is ever written without them.
        always = [name for name in ("schema", "type") if name in definition["properties"]]
        definition["required"] = [*always, *definition["required"]]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "appraise-rt event",
        "description": "Later releases may add fields, so ignore those that you do not know.",
        **schema,
    }
