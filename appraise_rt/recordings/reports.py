"""What the exports of transport monitors share: numbers that were stored now and then."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

from appraise_rt.readings import Arterial, Numerics
from appraise_rt.recordings.hints import OnNote
from appraise_rt.recordings.names import Glossary
from appraise_rt.recordings.numerics import Second


def shown(value: Any) -> float | None:
    """A monitor's number, or None for the blank, zero or negative that stands for none."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if 0 < number < math.inf else None


def by_second(reports: Iterable[Second]) -> list[Second]:
    """In order of time. Reports of one second become one, with each number's latest value."""
    merged: dict[float, Second] = {}
    for cuff, numerics in reports:
        if (earlier := merged.get(numerics.t)) is not None:
            later = {
                f.name: value for f in fields(Numerics) if (value := getattr(numerics, f.name))
            }
            cuff, numerics = cuff or earlier[0], replace(earlier[1], **later)
        merged[numerics.t] = cuff, numerics
    return [merged[t] for t in sorted(merged)]


class Lines:
    """Chooses the arterial line among a monitor's invasive pressures."""

    def __init__(self, arterial: Iterable[str], columns: Mapping[str, str] | None) -> None:
        self._arterial = set(arterial)
        self._glossary = Glossary(columns)
        self._unused: Counter[str] = Counter()

    def choose(self, lines: Mapping[str, Arterial]) -> Arterial | None:
        """`lines` is by label. One that does not say which vessel it is in must be named."""
        showing = {label: line for label, line in lines.items() if line != Arterial()}
        chosen = next(filter(self._is_arterial, showing), None)
        self._unused.update(label for label in showing if label != chosen)
        return None if chosen is None else showing[chosen]

    def remark(self, on_note: OnNote) -> None:
        if self._unused:
            on_note(
                f"invasive pressures not used: {', '.join(self._unused)}. If one is an arterial "
                f"line, name it, as in --column '{next(iter(self._unused))}=abp'."
            )

    def _is_arterial(self, label: str) -> bool:
        mapped = [each.field for each in self._glossary.meanings(label) if each.rank < 0]
        return "arterial" in mapped if mapped else label.lower() in self._arterial
