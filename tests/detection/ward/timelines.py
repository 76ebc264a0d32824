"""Playing a written timeline of values through the live ward alarms."""

from appraise_rt.detection.ward.alarms import WardAlarms
from appraise_rt.detection.ward.settings import WardSettings
from appraise_rt.events import CaseClock, Checked, Vitals

MINUTE, HOUR, DAY = 60, 3600, 86_400


def step(alarms, vitals):
    """One second with data, called as a case calls it."""
    events = alarms.decide_until(vitals.t - 1)
    alarms.add(vitals)
    return events + alarms.decide_until(vitals.t)


def rows(spans, clock, spacing):
    """Each span is its length in seconds and its values: None for a gap, text if unreliable."""
    begins = 0
    for length, values in spans:
        checked = {
            vital: Checked(value=float(x), reliable=not isinstance(x, str), quality=3, reason="ok")
            for vital, x in (values or {}).items()
        }
        for t in range(begins, begins + length, spacing) if values is not None else ():
            yield Vitals(**clock.at(t), **checked)
        begins += length


def play(spans, *, start=None, spacing=120, case="bed", **settings):
    clock = CaseClock(case, start)
    alarms = WardAlarms(WardSettings(**{"strategies": "classical"} | settings), clock, spacing)
    return [event for vitals in rows(spans, clock, spacing) for event in step(alarms, vitals)]


def fired(spans, **options):
    """The minute, vital, kind and threshold of each alarm."""
    alarms = [event for event in play(spans, **options) if event.type == "alarm"]
    return [(alarm.t / MINUTE, alarm.vital, alarm.kind, alarm.threshold) for alarm in alarms]
