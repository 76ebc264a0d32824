"""One patient of a study: the vitals that the gate passed, and what the labels say."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from appraise_rt.detection.arrays.trace import Trace
from appraise_rt.events import VITALS, CaseClock, Checked, Vitals
from appraise_rt.readings import WallStart


@dataclass(frozen=True, slots=True)
class ClinicalEvent:
    """A row of `events.csv`: something that happened to the patient, in case time."""

    kind: str
    start: float
    end: float
    grade: str | None = None


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Patient(Trace):
    """Times are seconds since the case began. A label that the cohort lacks is None."""

    outcome: int  # 1 for major bleeding, 0 for a control
    start: datetime | None = None  # the time at t = 0, where the recording has a clock
    wall_start: WallStart = None
    unreliable_sbp: int = 0  # cuff readings above zero that the gate refused
    prbc_units: float | None = None  # red cells given in the first 24 h
    site: str | None = None
    hemorrhagic_injury: bool | None = None
    died_before_admission: bool | None = None
    arrival: float | None = None  # at the hospital
    surgery: float | None = None  # negative if it came before the recording
    other: Mapping[str, str] = field(default_factory=dict)  # the remaining columns of labels.csv
    events: tuple[ClinicalEvent, ...] = ()

    @property
    def units(self) -> float | None:
        """`prbc_units`, where a control whose cell is blank had none."""
        return 0 if self.prbc_units is None and not self.outcome else self.prbc_units

    def label(self, column: str) -> str | None:
        """The text of `site`, or of one of the `other` columns."""
        return self.site if column == "site" else self.other.get(column)

    def vitals(self) -> Iterator[Vitals]:
        """The reliable numbers as events again, for a live `Detector` or `WardAlarms`."""
        clock = CaseClock(self.name, self.start)
        columns = {vital: self.values[vital].tolist() for vital in VITALS if vital in self.values}
        for row, t in enumerate(self.t.tolist()):
            checked = {
                vital: Checked(value=column[row], reliable=True, quality=3, reason="ok")
                for vital, column in columns.items()
                if column[row] == column[row]  # not NaN
            }
            yield Vitals(**clock.at(t), **checked)
