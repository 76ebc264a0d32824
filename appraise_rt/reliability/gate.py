"""The gate: waves and numbers in, a verdict on each number out.

For each number the first rule that applies decides: the monitor's flags, the range, the
waveforms, and where there is no waveform, plausible change.
"""

from math import inf, isfinite

from appraise_rt.events import Checked
from appraise_rt.readings import Cuff, Flag, Numerics, Wave, WaveBlock
from appraise_rt.reliability import verdicts
from appraise_rt.reliability.arterial import Line
from appraise_rt.reliability.cuff import RANGES, Motion, judge_cuff
from appraise_rt.reliability.forest import Forests, shipped_forests
from appraise_rt.reliability.plausibility import LIMITS, Trend
from appraise_rt.reliability.verdicts import Verdict
from appraise_rt.reliability.waves import Views, Waves, derive_rate, shows_motion

# A sensor that is off says nothing against a number from another. Respiration is measured through
# the ECG's electrodes.
SENSORS = {Flag.ECG_LEAD_OFF: (Wave.ECG, Wave.RESP), Flag.SPO2_PROBE_OFF: (Wave.PLETH,)}
HR_SENSORS = {
    None: Flag.ECG_LEAD_OFF,
    "pleth": Flag.SPO2_PROBE_OFF,
    "arterial": Flag.ARTERIAL_UNREADY,
}
# How long compressions linger in a number, which is an average. End-tidal CO2 is meant for them.
LINGERS_S = {"hr": 10, "rr": 10, "spo2": 10, "line": 0, "cuff": 20}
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
        self._line = Line(spacing)
        self._compressed_at = -inf

    def add_wave(self, block: WaveBlock) -> None:
        """Take the next samples of one wave."""
        self._waves.add(block)

    def judge(self, numerics: Numerics, cuff: Cuff | None) -> dict[str, Checked]:
        """A verdict on each value that is present, by its name in `events.VITALS`."""
        views = self._waves.views(numerics.t)
        for flag in numerics.flags:
            for wave in SENSORS.get(flag, ()):
                views.pop(wave, None)
        if Flag.COMPRESSIONS in numerics.flags:
            self._compressed_at = numerics.t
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
        if numerics.arterial or Flag.ARTERIAL_UNREADY in numerics.flags:
            checked |= self._line.judge(
                numerics,
                views.get(Wave.ARTERIAL),
                self._heart_rate(numerics.t),
                overruled=verdicts.COMPRESSIONS if self._compressed("line", numerics.t) else None,
                taken=not checked.keys().isdisjoint(RANGES),
            )
        return checked

    def _judge(self, vital: str, value: float, views: Views, numerics: Numerics) -> Verdict:
        if vital in LINGERS_S and self._compressed(vital, numerics.t):
            return verdicts.COMPRESSIONS
        if numerics.flags and (flagged := _flagged(vital, numerics)):
            return flagged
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
        elif self._compressed("cuff", numerics.t):
            verdict = verdicts.COMPRESSIONS
        else:
            heart_rate = self._heart_rate(numerics.t)
            verdict = judge_cuff(pressures, cuff, heart_rate, self._motion.spoilt(numerics.t))
        if pressures and verdict.reliable:
            self._line.note_cuff(numerics.t)
        return {name: verdict.on(value) for name, value in pressures.items()}

    def _heart_rate(self, t: float) -> float | None:
        return self._trends["hr"].latest(since=t - HEART_RATE_HOLDS_S)

    def _compressed(self, number: str, t: float) -> bool:
        return t - self._compressed_at <= LINGERS_S[number]


def _flagged(vital: str, numerics: Numerics) -> Verdict | None:
    """A derived rate comes from a sensor that is on, and so does one that names another source."""
    flags = numerics.flags
    if vital == "spo2":
        return verdicts.SENSOR_OFF if Flag.SPO2_PROBE_OFF in flags else None
    if vital == "rr":
        by_chest = numerics.rr is not None and numerics.rr_source is None
        return verdicts.SENSOR_OFF if by_chest and Flag.ECG_LEAD_OFF in flags else None
    if vital != "hr":
        return None
    if numerics.hr is not None and HR_SENSORS[numerics.hr_source] in flags:
        return verdicts.SENSOR_OFF
    return verdicts.ASYSTOLE if Flag.ASYSTOLE in flags else None
