"""The gate: waves and numbers in, a verdict on each number out.

For each number the first rule that applies decides: the monitor's flags, the range, the
waveforms, and where there is no waveform, plausible change.
"""

from math import isfinite

from appraise_rt.events import Checked
from appraise_rt.readings import Cuff, Flag, Numerics, Wave, WaveBlock
from appraise_rt.reliability import verdicts
from appraise_rt.reliability.cuff import RANGES, Motion, judge_cuff
from appraise_rt.reliability.forest import Forests, shipped_forests
from appraise_rt.reliability.plausibility import LIMITS, Trend
from appraise_rt.reliability.verdicts import Verdict
from appraise_rt.reliability.waves import Views, Waves, derive_rate, shows_motion

# Respiration is measured through the ECG's electrodes.
FLAGGED = {
    (Flag.ECG_LEAD_OFF, "hr"): verdicts.SENSOR_OFF,
    (Flag.ECG_LEAD_OFF, "rr"): verdicts.SENSOR_OFF,
    (Flag.SPO2_PROBE_OFF, "spo2"): verdicts.SENSOR_OFF,
    (Flag.ASYSTOLE, "hr"): verdicts.ASYSTOLE,
}
DERIVABLE = ("hr", "rr")
HEART_RATE_HOLDS_S = 90  # a heart rate trusted within this time can check a cuff's pulse


class Gate:
    """Judges one case's numbers, each on what came before it.

    With `derive`, a rate that the numerics lack is counted from the waves. `spacing` is the usual
    seconds between numerics. `forests` replaces the shipped ones, for cross-validation.
    """

    def __init__(
        self, derive: bool = False, spacing: float = 1.0, forests: Forests | None = None
    ) -> None:
        self._derive = derive
        self._trends = {vital: Trend(limits, spacing) for vital, limits in LIMITS.items()}
        self._waves = Waves(forests or shipped_forests())
        self._motion = Motion()

    def add_wave(self, block: WaveBlock) -> None:
        """Take the next samples of one wave."""
        self._waves.add(block)

    def judge(self, numerics: Numerics, cuff: Cuff | None) -> dict[str, Checked]:
        """A verdict on each value that is present, by its name in `events.VITALS`."""
        views = self._waves.views(numerics.t)
        if Flag.SPO2_PROBE_OFF in numerics.flags:
            views.pop(Wave.PLETH, None)  # it says nothing against a heart rate from the ECG
        checked = {}
        for vital in LIMITS:
            value = getattr(numerics, vital)
            derived = value is None and self._derive and vital in DERIVABLE
            if derived:
                value = derive_rate(vital, views)
            if value is not None and isfinite(value):
                checked[vital] = self._judge(vital, value, views, numerics).on(value, derived)
        if Wave.ECG in views:  # the pleth alone cannot show motion: the cuff itself may spoil it
            hr_kept = "hr" in checked and checked["hr"].reliable
            self._motion.note(numerics.t, not hr_kept and shows_motion(views))
        if cuff is not None:
            checked |= self._judge_cuff(cuff, numerics)
        return checked

    def _judge(self, vital: str, value: float, views: Views, numerics: Numerics) -> Verdict:
        for flag in Flag if numerics.flags else ():
            if flag in numerics.flags and (flag, vital) in FLAGGED:
                return FLAGGED[flag, vital]
        if not LIMITS[vital].allow(value):
            return verdicts.OUT_OF_RANGE
        trend = self._trends[vital]
        verdict = self._waves.judge(vital, value, views, numerics) if views else None
        if verdict is None:
            return trend.judge(numerics.t, value)
        if not verdict.reliable:
            return verdict
        if vital in DERIVABLE:
            trend.accept(numerics.t, value)  # a counted rate may change as fast as it likes
            return verdict
        change = trend.judge(numerics.t, value)
        return verdict if change.reliable else change

    def _judge_cuff(self, cuff: Cuff, numerics: Numerics) -> dict[str, Checked]:
        shown = {name: getattr(cuff, name) for name in RANGES}
        pressures = {n: v for n, v in shown.items() if v is not None and isfinite(v)}
        if Flag.CUFF_FAILED in numerics.flags:
            verdict = verdicts.CUFF_FAILED
        else:
            heart_rate = self._trends["hr"].latest(since=numerics.t - HEART_RATE_HOLDS_S)
            verdict = judge_cuff(pressures, cuff, heart_rate, self._motion.spoilt(numerics.t))
        return {name: verdict.on(value) for name, value in pressures.items()}
