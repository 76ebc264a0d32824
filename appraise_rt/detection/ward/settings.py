"""Which ward strategies run, and every parameter of theirs.

The defaults are van Rossum's: the classical limits of section 2.1 and the optimal sets of Table 4.
"""

import re
from collections.abc import Iterable
from datetime import datetime, time
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from appraise_rt.errors import InputError

Strategy = Literal["classical", "I", "II", "III", "IV", "V", "VI"]
STRATEGIES: tuple[Strategy, ...] = get_args(Strategy)
WARD_VITALS = ("hr", "rr", "temp")

MAX_HOURS = 24 * 366  # a year: longer than any stay, and far from overflowing a date

Count = Annotated[int, Field(ge=1)]
Hours = Annotated[float, Field(gt=0, le=MAX_HOURS)]
HoursAgo = Annotated[float, Field(ge=-MAX_HOURS, le=MAX_HOURS)]
Percent = Annotated[float, Field(ge=0, le=100)]
Positive = Annotated[float, Field(gt=0)]


def parse_strategies(text: str) -> tuple[Strategy, ...]:
    """Read a list such as `II,III,V`, in any order or case. `off` names none."""
    return _combine(re.split(r"[\s,+]+", text))


def _combine(names: Iterable[object]) -> tuple[Strategy, ...]:
    asked = {str(name).strip().lower(): name for name in names if name != ""}
    if set(asked) == {"off"}:
        return ()
    chosen = [strategy for strategy in STRATEGIES if strategy.lower() in asked]
    for key, name in asked.items():
        if key not in map(str.lower, chosen):
            raise InputError(
                f"'{name}' is not a ward strategy. Name classical, VI, "
                "or any of I, II, III, IV and V joined by commas, such as II,III,V."
            )
    if "VI" in chosen and len(chosen) > 1:
        raise InputError(
            "ward strategy VI watches slopes in place of limits, so it combines with no other. "
            "Name VI alone, or leave it out."
        )
    # I to V adapt the classical limits, so naming those as well adds nothing.
    return tuple(name for name in chosen if name != "classical" or len(chosen) == 1)


def strategy_label(strategies: Iterable[Strategy]) -> str:
    """A combination as `--ward` takes it. With no adaptation left it is the classical one."""
    return ",".join(strategies) or "classical"


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Personal(Section):
    """Strategy I: the limits become percentiles of the patient's own first hours."""

    low_percentile: Percent = 1
    high_percentile: Percent = 99
    hours: Hours = 24

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low_percentile >= self.high_percentile:
            raise ValueError("low_percentile must be below high_percentile")
        return self


class Postoperative(Section):
    """Strategy II: the upper limits are raised after surgery."""

    hr_percent: Percent = 5
    rr_percent: Percent = 5
    temp_percent: Percent = 1
    hours: Hours = 96


class Delay(Section):
    """Strategy III: an alarm takes a longer run."""

    run_length: Count = 12


class Daytime(Section):
    """Strategy IV: the upper limits are raised by day."""

    hr_percent: Percent = 5
    rr_percent: Percent = 15


class Night(Section):
    """Strategy V: the lower limits are lowered by night."""

    hr_percent: Percent = 10
    rr_percent: Percent = 25


class Slope(Section):
    """Strategy VI: the most that a vital's regression line may rise or fall over `hours`."""

    hours: Hours = 4
    hr: Positive = 15  # /min
    rr: Positive = 10  # /min
    temp: Positive = 1  # degrees Celsius


class EveryCase(Section):
    """A ward's routine. Each case says in a technical event that it was assumed."""

    hours_since_surgery: HoursAgo | None = None  # when the case begins


class CaseFacts(Section):
    """What is known of one named case. A time with no offset is the ward's wall time."""

    start: datetime | time | None = None  # at t = 0; it overrules the input's clock
    surgery: datetime | None = None
    hours_since_surgery: HoursAgo | None = None  # when the case begins

    @field_validator("start", "surgery", mode="before")
    @classmethod
    def _names_an_hour(cls, value: object) -> object:
        # pydantic would take a number for seconds since 1970, and a bare date for midnight.
        if value is not None and ":" not in str(value):
            raise ValueError("write a date and time, such as 2026-03-28T14:30:00")
        return value

    @model_validator(mode="after")
    def _one_surgery(self) -> Self:
        if self.surgery is not None and self.hours_since_surgery is not None:
            raise ValueError("give surgery or hours_since_surgery, not both")
        return self


class WardSettings(Section):
    """The `[analysis.ward]` table. With no strategy named, ward alarms are off."""

    strategies: tuple[Strategy, ...] = ()

    hr_low: Positive = 40
    hr_high: Positive = 120
    rr_low: Positive = 8
    rr_high: Positive = 24
    temp_low: Positive | None = None
    temp_high: Positive = 38

    measurement_s: Annotated[int, Field(ge=1, le=3600)] = 120
    run_length: Count = 7
    rearm_length: Count = 5
    # The share of a window's measurements that I and VI need: a third, as the paper's inclusion.
    min_coverage: Annotated[float, Field(gt=0, le=1)] = 1 / 3

    day_starts: time = time(8)
    night_starts: time = time(22)
    time_zone: str | None = None
    input_clock: Literal["local", "utc"] | None = None

    personal: Personal = Field(default_factory=Personal)
    postoperative: Postoperative = Field(default_factory=Postoperative)
    delay: Delay = Field(default_factory=Delay)
    daytime: Daytime = Field(default_factory=Daytime)
    night: Night = Field(default_factory=Night)
    slope: Slope = Field(default_factory=Slope)

    every_case: EveryCase = Field(default_factory=EveryCase)
    # Keyed by the case's name, so that one patient's surgery cannot pass to the next.
    cases: dict[str, CaseFacts] = Field(default_factory=dict)

    @property
    def alarm_run_length(self) -> int:
        """The successive abnormal measurements that make an alarm, under these strategies."""
        return self.delay.run_length if "III" in self.strategies else self.run_length

    def period(self, spacing: float) -> float:
        """The seconds between measurements, for input whose rows are `spacing` apart."""
        return max(self.measurement_s, spacing)

    def for_tables_in(self, zone: str) -> Self:
        """For `--timezone`, under which the readers turn that zone's wall time into true UTC."""
        return self.model_copy(update={"time_zone": self.time_zone or zone, "input_clock": "utc"})

    def starting_at(self, case: str, written: datetime | time | None) -> Self:
        """With the start that a case's file gives, unless these settings know better."""
        facts = self.cases.get(case) or CaseFacts()
        if written is None or facts.start is not None:
            return self
        cases = {**self.cases, case: facts.model_copy(update={"start": written})}
        return self.model_copy(update={"cases": cases})

    @field_validator("strategies", mode="before")
    @classmethod
    def _read_strategies(cls, value: object) -> object:
        if isinstance(value, str):
            return parse_strategies(value)
        return _combine(value) if isinstance(value, list | tuple) else value

    @field_validator("day_starts", "night_starts", mode="before")
    @classmethod
    def _names_an_hour(cls, value: object) -> object:
        # pydantic would take 8 for eight seconds past midnight.
        if ":" not in str(value):
            raise ValueError("write a time of day, such as 08:00:00")
        return value

    @field_validator("day_starts", "night_starts")
    @classmethod
    def _no_offset(cls, value: time) -> time:
        if value.tzinfo is not None:
            raise ValueError("leave out the offset, and name the zone in time_zone")
        return value

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return None if name is None else ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"'{name}' is not a time zone. Give an IANA name, such as Europe/Amsterdam"
            ) from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for vital in WARD_VITALS:
            if (getattr(self, f"{vital}_low") or 0) >= getattr(self, f"{vital}_high"):
                raise ValueError(f"{vital}_low must be below {vital}_high")
        if self.alarm_run_length < self.run_length:
            raise ValueError("strategy III lengthens the run: raise delay.run_length")
        if self.day_starts == self.night_starts:
            raise ValueError("day_starts and night_starts must differ")
        if (self.time_zone is None) != (self.input_clock is None):
            # A time with no zone is stored as if it were UTC, so the two cannot be told apart.
            raise ValueError(
                'set time_zone and input_clock together: input_clock = "local" if the monitor or '
                'file shows the ward\'s wall time, "utc" if it keeps UTC or writes an offset'
            )
        return self
