"""What the waveforms say of a heart rate, a respiratory rate, an SpO2 and an end-tidal CO2."""

from collections.abc import Sequence
from math import isfinite

from appraise_rt.readings import Numerics, Wave, WaveBlock
from appraise_rt.reliability import verdicts
from appraise_rt.reliability.capnogram import shows_end_tidal
from appraise_rt.reliability.channels import HEART, Channel, View, make_channel
from appraise_rt.reliability.comparison import NO_WAVE, above, hr_row, rr_row
from appraise_rt.reliability.forest import Forests
from appraise_rt.reliability.repetition import repeating_rate
from appraise_rt.reliability.verdicts import Verdict

SOURCES = {"hr": (Wave.ECG, Wave.PLETH), "rr": (Wave.RESP,), "spo2": (Wave.PLETH,)}
# The slowest sampling that still shows a beat or a breath; a wave outside these rates is ignored.
LOWEST_RATE_HZ = {Wave.ECG: 45, Wave.PLETH: 10, Wave.RESP: 2, Wave.ARTERIAL: 10, Wave.CO2: 2}
HIGHEST_RATE_HZ = 50_000
CLEAN = 0.9  # the certainty of a wave whose count needs no second opinion
READABLE = 0.5  # the certainty below which a wave is too noisy for an SpO2 or a cuff
AGREES = 0.04  # the error, as `comparison.above`, within which a clean wave confirms a rate
AGREES_WITH_REPETITION = 0.07  # wider, since that rate is of the last 4 s alone
AIRWAY_AGREES = 0.08  # with the nearest of the counts of a CO2 wave
LIKELY = {"hr": 0.85, "rr": 0.75}  # how probable a forest must find it that a rate is right
BRIDGED_S = {"hr": 30, "rr": 75}  # how long the rate from before a burst of noise may vouch

UNDECIDED = (verdicts.NOISY, verdicts.TOO_FEW_CYCLES)

Views = dict[Wave, View]


class Waves:
    """Holds a channel for each wave that has come."""

    def __init__(self, forests: Forests) -> None:
        self._forests = forests
        self._channels: dict[Wave, Channel] = {}

    def add(self, block: WaveBlock) -> None:
        usable = LOWEST_RATE_HZ[block.wave] <= block.rate <= HIGHEST_RATE_HZ
        if not (usable and isfinite(block.t)):
            return
        if block.wave not in self._channels:
            self._channels[block.wave] = make_channel(block.wave, self._forests)
        self._channels[block.wave].add(block)

    def views(self, t: float) -> Views:
        """What each wave that is still coming shows at `t`."""
        return {wave: view for wave, channel in self._channels.items() if (view := channel.view(t))}

    def judge(self, vital: str, value: float, views: Views, numerics: Numerics) -> Verdict | None:
        """None if no wave bears on this vital."""
        if vital == "etco2":
            return _judge_end_tidal(value, views[Wave.CO2]) if Wave.CO2 in views else None
        if vital == "rr" and (numerics.rr_source or _airway_is_best(views, numerics)):
            return _judge_airway(value, views[Wave.CO2]) if Wave.CO2 in views else None
        if vital == "hr":
            views = _with_best_pulse(views)
        sources = [views[wave] for wave in SOURCES.get(vital, ()) if wave in views]
        if not sources:
            return None
        counted = [view for view in sources if view.countable]
        if not counted:
            flat = all(view.flat for view in sources)
            verdict = verdicts.FLAT if flat else verdicts.TOO_FEW_CYCLES
        elif vital == "spo2":
            verdict = _judge_pleth(counted[0])
        elif counted[0].certainty >= CLEAN and abs(above(value, counted[0].rate)) <= AGREES:
            verdict = verdicts.CONFIRMED
        else:
            verdict = self._weigh(vital, row(vital, value, views, numerics), counted)
        if vital == "hr" and verdict in UNDECIDED:
            rate = _repeating_rate(views)
            if rate and abs(above(value, rate)) <= AGREES_WITH_REPETITION:
                return verdicts.REPEATS
        return verdict

    def _weigh(self, vital: str, features: Sequence[float], counted: list[View]) -> Verdict:
        if all(view.rhythm.unsure_s > BRIDGED_S[vital] for view in counted):
            return verdicts.NOISY
        forest = self._forests.hr if vital == "hr" else self._forests.rr
        if forest.probability(features) >= LIKELY[vital]:
            return verdicts.SUPPORTED
        clean = any(view.certainty >= CLEAN for view in counted)
        return verdicts.DISAGREES if clean else verdicts.NOISY


def row(vital: str, value: float, views: Views, numerics: Numerics) -> tuple[float, ...]:
    """The features of a rate, for its forest."""
    recounts = [views[w].rhythm.recount() if w in views else NO_WAVE for w in SOURCES[vital]]
    if vital == "rr":
        return rr_row(value, recounts[0])
    return hr_row(value, recounts[0], recounts[1], numerics.pulse)


def countable(vital: str, views: Views) -> list[View]:
    """The waves from which this vital can be counted now, the most direct first."""
    return [views[wave] for wave in SOURCES[vital] if wave in views and views[wave].countable]


def derive_rate(vital: str, views: Views) -> float | None:
    """The count of the first wave that is clean, or failing that of the least noisy."""
    if vital == "rr" and Wave.CO2 in views and views[Wave.CO2].countable:
        return round(views[Wave.CO2].rate, 1)
    views = _with_best_pulse(views)
    best = max(countable(vital, views), key=lambda view: min(view.certainty, CLEAN), default=None)
    rate = best.rate if best else None
    if vital == "hr" and (best is None or best.certainty < READABLE):
        rate = _repeating_rate(views) or rate
    return None if rate is None else round(rate, 1)


def shows_motion(views: Views) -> bool:
    """There are waves of the heart that can be counted, and all of them are noisy."""
    return max([view.certainty for view in countable("hr", views)], default=1) < READABLE


def _with_best_pulse(views: Views) -> Views:
    """An arterial wave stands in for a pleth that is missing or less clear."""
    line, pleth = views.get(Wave.ARTERIAL), views.get(Wave.PLETH)
    if line is None or not line.countable:
        return views
    if pleth and pleth.countable and pleth.certainty >= min(line.certainty, CLEAN):
        return views
    return {**views, Wave.PLETH: line}


def _airway_is_best(views: Views, numerics: Numerics) -> bool:
    """A CO2 wave with no breaths may be unplugged, and says nothing of a rate from the chest."""
    if Wave.CO2 not in views or not views[Wave.CO2].countable:
        return False
    return numerics.rr is None or Wave.RESP not in views


def _judge_airway(value: float, co2: View) -> Verdict:
    if not co2.countable:
        return verdicts.FLAT if co2.flat else verdicts.TOO_FEW_CYCLES
    if co2.certainty < READABLE:
        return verdicts.NOISY
    if co2.certainty >= CLEAN and abs(above(value, co2.rate)) <= AGREES:
        return verdicts.CONFIRMED
    counts = co2.rhythm.count(0.5)[0], co2.rate, co2.rhythm.count(2)[0]
    nearest = min(max(value, min(counts)), max(counts))
    return verdicts.SUPPORTED if abs(above(value, nearest)) <= AIRWAY_AGREES else verdicts.DISAGREES


def _judge_end_tidal(value: float, co2: View) -> Verdict:
    if co2.flat:
        return verdicts.FLAT
    if not co2.rhythm.intervals:
        return verdicts.TOO_FEW_CYCLES
    return verdicts.CONFIRMED if shows_end_tidal(value, co2.levels) else verdicts.DISAGREES


def _repeating_rate(views: Views) -> float | None:
    ecg = views.get(Wave.ECG)
    return repeating_rate(ecg.latest) if ecg and not ecg.flat else None


def _judge_pleth(pleth: View) -> Verdict:
    # The half window notices the start of motion sooner.
    certainty = min(pleth.certainty, pleth.rhythm.count(0.5)[1])
    if certainty >= CLEAN:
        return verdicts.CONFIRMED
    readable = certainty >= READABLE and pleth.rhythm.unsure_s < HEART.window_s
    return verdicts.SUPPORTED if readable else verdicts.NOISY
