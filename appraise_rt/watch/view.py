"""Draws the fleet. Every state has its own words, so nothing rests on colour.

Text from the broker passes through `_plain` and into `Text`, which reads no markup.
"""

from collections.abc import Iterator

from rich.text import Text

from appraise_rt.detection.windows import CUFF_STALE_S
from appraise_rt.events import Checked, Decision
from appraise_rt.watch.fleet import STATUS_STALE_S, CaseView, Fleet, Unit

VITAL_STALE_S = 12  # monitors send their numbers at least every 5 s
ALARM_SHOWN_S = 900
LONGEST_TEXT = 120  # characters of any one thing from the broker
SHORT_NAME = 14  # characters of a name, where a unit has only one line

GOOD, DOUBT, BAD, FADED = "green", "yellow", "bold red", "dim"
UNKNOWN = "black on yellow"
STATES = {
    "high_risk": ("HIGH RISK", "bold white on red"),
    "low_risk": ("low risk", GOOD),
    "undecided": ("undecided", DOUBT),
    "no_data": ("NO DATA", UNKNOWN),
}
LABELS = {"hr": "HR", "rr": "RR", "spo2": "SpO2", "sbp": "BP", "temp": "Temp"}


def frame(fleet: Fleet, broker: str, now: float, height: int | None = None) -> list[Text]:
    """The lines to show. Where they would not fit `height`, each unit gets only one."""
    units = [unit for _, unit in sorted(fleet.units.items())]
    lines = [_heading(fleet, broker)]
    blocks = [line for unit in units for line in (Text(), *_block(unit, now))]
    if height is None or len(blocks) < height:
        return lines + blocks
    units.sort(key=lambda unit: not _at_high_risk(unit))  # so that these are the last to be cut
    room = len(units) if len(units) < height else max(height - 2, 0)
    lines += [_row(unit, now) for unit in units[:room]]
    if hidden := len(units) - room:
        lines.append(Text(f"{hidden} more: enlarge the window, or give --unit", DOUBT))
    return lines


def _heading(fleet: Fleet, broker: str) -> Text:
    count = len(fleet.units)
    parts = [Text("appraise-rt (investigational)", "bold"), Text(broker)]
    if fleet.trouble is not None:
        parts.insert(1, Text(f"NO BROKER: {_plain(fleet.trouble)}", BAD))
    else:
        parts.append(Text(f"{count or 'no'} unit{'' if count == 1 else 's'}"))
    if fleet.unreadable:
        parts.append(Text(f"{fleet.unreadable} unreadable", DOUBT))
    return _spaced(*parts)


def _block(unit: Unit, now: float) -> Iterator[Text]:
    yield _spaced(Text(_plain(unit.name), "bold"), _presence(unit, now), *_equipment(unit, now))
    if unit.status is None or not unit.status.online:
        return
    details = [Text("no patient", FADED)] if unit.case is None else [*_case(unit, unit.case, now)]
    for code, detail in unit.conditions.items():
        details.append(Text(f"! {_words(code)}{f': {_plain(detail)}' if detail else ''}", DOUBT))
    yield from (Text.assemble("  ", line) for line in details)


def _row(unit: Unit, now: float) -> Text:
    name = Text(_plain(unit.name)[:SHORT_NAME].ljust(SHORT_NAME), "bold")
    parts = [name]
    if not unit.live(now):
        parts.append(_presence(unit, now))
    elif unit.conditions or (unit.status is not None and not unit.status.well):
        parts.append(Text("!", BAD))
    if unit.case is not None:
        parts += [_result(unit, unit.case, now, brief=True), *_vitals(unit, unit.case, now)]
    elif unit.live(now):
        parts.append(Text("no patient", FADED))
    return _spaced(*parts)


def _presence(unit: Unit, now: float) -> Text:
    if unit.status is None:
        return Text("no status yet", DOUBT)
    if not unit.status.online:
        return Text("OFFLINE", BAD)
    if unit.heard is None:
        return Text("UNCONFIRMED", UNKNOWN)
    if now - unit.heard >= STATUS_STALE_S:
        return Text(f"STALE for {_span(now - unit.heard)}", UNKNOWN)
    return Text("online", GOOD)


def _equipment(unit: Unit, now: float) -> Iterator[Text]:
    if unit.status is None or not unit.status.online:
        return
    for part, (well, how) in unit.status.checks().items():
        if not well:
            yield Text(f"{part}: {how.upper()}", BAD)
        elif part != "broker":  # or we would not be hearing this
            yield Text(f"{part}: {how}", "" if unit.live(now) else FADED)


def _case(unit: Unit, case: CaseView, now: float) -> Iterator[Text]:
    elapsed = f", {_span(case.t)} in" if case.t >= 0 else ""
    yield Text(f"case {_plain(case.name)}{elapsed}", FADED)
    yield _spaced(*_vitals(unit, case, now))
    doubts = [
        f"{label}: {_words(checked.reason)}"
        for name, label in LABELS.items()
        if (checked := _current(unit, case, name, now)) is not None and not checked.reliable
    ]
    if doubts:
        yield Text(f"? unreliable. {'; '.join(doubts)}", DOUBT)
    yield _result(unit, case, now)
    for alarm in case.alarms.values():
        if (age := case.age(alarm.t, now)) < ALARM_SHOWN_S:
            what = f"{_plain(alarm.vital).upper()} {alarm.kind}, {alarm.value:.4g}"
            yield Text(f"ALARM {what} (limit {alarm.threshold:.4g}), {_span(age)} ago", BAD)


def _current(unit: Unit, case: CaseView, name: str, now: float) -> Checked | None:
    """The newest value of a vital, unless it is too old to stand for the present."""
    event = case.vitals.get(name)
    limit = CUFF_STALE_S if name == "sbp" else VITAL_STALE_S
    if event is None or not unit.live(now) or case.age(event.t, now) > limit:
        return None
    checked: Checked = getattr(event, name)
    return checked


def _vitals(unit: Unit, case: CaseView, now: float) -> Iterator[Text]:
    for name, label in LABELS.items():
        event, checked = case.vitals.get(name), _current(unit, case, name, now)
        if event is None:
            yield Text(f"{label} --", FADED)
        elif checked is None:
            yield Text(f"{label} stale", FADED)
        else:
            value = f"{checked.value:.{1 if name == 'temp' else 0}f}"[:6]
            age = ""
            if name == "sbp":
                value += "/--" if event.dbp is None else f"/{event.dbp.value:.0f}"[:6]
                age = f" ({_span(case.age(event.t, now))} ago)"
            mark = (value, "bold") if checked.reliable else (f"{value}?", DOUBT)
            yield Text.assemble(f"{label} ", mark, (age, FADED))


def _result(unit: Unit, case: CaseView, now: float, brief: bool = False) -> Text:
    decision = case.decision
    if unit.status is None or unit.status.blinded:
        return Text("blinded" if brief else "blinded: results are not shown", FADED)
    if decision is None:
        return Text("no result yet", DOUBT)
    age = case.age(decision.t, now)
    flowing = unit.live(now) and unit.status.link == "up"
    if flowing and age <= 2 * case.decision_interval_s + VITAL_STALE_S:
        score = "" if brief or decision.score is None else f" score {decision.score:.2f},"
        return Text.assemble(STATES[decision.state], f"{score} {_origin(decision, brief)}")
    # An old warning is still worth knowing; an old reassurance is not.
    stale = Text.assemble(("STALE", UNKNOWN))
    if decision.state == "high_risk":
        was = f" was HIGH RISK {_span(age)} ago, {_origin(decision, brief)}"
        return stale.append(was, BAD)
    return stale.append(f" no result for {_span(age)}")


def _origin(decision: Decision, brief: bool) -> str:
    # The mark comes first where a narrow window could cut the line short.
    name = _plain(decision.model)
    if brief:
        return f"({'simulated: ' if decision.simulated else ''}{name[:SHORT_NAME]})"
    return f"model {name}{' (fitted to simulated patients)' if decision.simulated else ''}"


def _at_high_risk(unit: Unit) -> bool:
    decision = None if unit.case is None else unit.case.decision
    return decision is not None and decision.state == "high_risk"


def _span(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _spaced(*parts: Text) -> Text:
    return Text("  ").join(parts)


def _words(code: str) -> str:
    return _plain(code).replace("_", " ")


def _plain(text: str) -> str:
    """Without escapes, line breaks or direction marks, which could redraw the screen."""
    return "".join(c if c.isprintable() else "?" for c in text[:LONGEST_TEXT])
