"""Which alarms were true, by the rules of van Rossum's section 2.3.

An alarm is true if it falls in the 24 h before an event's diagnosis or during its treatment, and
the event explains that abnormality. Before the diagnosis it is also early. One that two events
explain counts only for the event that began later.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

from appraise_rt.detection.ward.alarms import Firing
from appraise_rt.durations import HOUR_S
from appraise_rt.study.cohorts.patient import ClinicalEvent
from appraise_rt.study.ward.plan import Plan

Verdict = Literal["early", "treatment", "false"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)

_SIDES = {"high": "high", "rising": "high", "low": "low", "falling": "low"}


class Judged(NamedTuple):
    alarm: Firing
    verdict: Verdict
    event: int | None  # the index of the event that explains it


def abnormality(alarm: Firing) -> str:
    """The name in a plan's `fits`. A rise fits what a high value fits, and a fall a low one."""
    return f"{alarm.vital}_{_SIDES[alarm.kind]}"


def judge(alarms: Sequence[Firing], events: Sequence[ClinicalEvent], plan: Plan) -> list[Judged]:
    """`events` are one patient's, in the order of their starts."""
    latest_first = [(i, event, plan.fitting(event.kind)) for i, event in enumerate(events)][::-1]

    def judge_one(alarm: Firing) -> Judged:
        for index, event, fitting in latest_first:
            in_window = event.start - plan.early_hours * HOUR_S <= alarm.t <= event.end
            if in_window and abnormality(alarm) in fitting:
                return Judged(alarm, "early" if alarm.t < event.start else "treatment", index)
        return Judged(alarm, "false", None)

    return [judge_one(alarm) for alarm in alarms]


def detected(alarms: Sequence[Judged], *, early: bool = False) -> set[int]:
    """The indexes of the events that have a true alarm; an early one, if asked."""
    counted = (one for one in alarms if one.verdict == "early" or not early)
    return {one.event for one in counted if one.event is not None}
