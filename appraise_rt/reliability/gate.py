"""The gate: waves and numbers in, a verdict on each number out."""

from math import isfinite

from appraise_rt.events import Checked
from appraise_rt.readings import Cuff, Flag, Numerics, WaveBlock
from appraise_rt.reliability import verdicts
from appraise_rt.reliability.cuff import RANGES, judge_cuff
from appraise_rt.reliability.plausibility import LIMITS, Trend

SENSOR_FLAGS = {"hr": Flag.ECG_LEAD_OFF, "rr": Flag.ECG_LEAD_OFF, "spo2": Flag.SPO2_PROBE_OFF}


class Gate:
    """Judges one case's numbers, each on what came before it."""

    def __init__(self, derive: bool = False, spacing: float = 1.0) -> None:
        self._derive = derive
        self._spacing = spacing
        self._trends = {name: Trend(limits) for name, limits in LIMITS.items()}

    def add_wave(self, block: WaveBlock) -> None:
        """Take the next samples of one wave."""

    def judge(self, numerics: Numerics, cuff: Cuff | None) -> dict[str, Checked]:
        """A verdict on each value that is present, by its name in `events.VITALS`."""
        checked = {}
        for name, trend in self._trends.items():
            value = getattr(numerics, name)
            if value is None or not isfinite(value):
                continue
            off = SENSOR_FLAGS.get(name) in numerics.flags
            verdict = verdicts.SENSOR_OFF if off else trend.judge(numerics.t, value)
            checked[name] = verdict.on(value)
        if cuff is not None:
            hr = checked.get("hr")
            values = {name: getattr(cuff, name) for name in RANGES}
            pressures = {n: v for n, v in values.items() if v is not None and isfinite(v)}
            verdict = judge_cuff(pressures, cuff, hr.value if hr and hr.reliable else None)
            checked |= {name: verdict.on(value) for name, value in pressures.items()}
        return checked
