"""What the waveforms say of a heart rate, a respiratory rate and an SpO2."""

from appraise_rt.readings import Numerics, Wave, WaveBlock
from appraise_rt.reliability import verdicts
from appraise_rt.reliability.channels import Channel, View, make_channel
from appraise_rt.reliability.comparison import NO_WAVE, above, hr_row, rr_row
from appraise_rt.reliability.forest import Forests
from appraise_rt.reliability.repetition import repeating_rate
from appraise_rt.reliability.rhythm import Recount
from appraise_rt.reliability.verdicts import Verdict

SOURCES = {"hr": (Wave.ECG, Wave.PLETH), "rr": (Wave.RESP,), "spo2": (Wave.PLETH,)}
# The slowest sampling that still shows a beat or a breath; a wave outside these rates is ignored.
LOWEST_RATE_HZ = {Wave.ECG: 45, Wave.PLETH: 10, Wave.RESP: 2}
HIGHEST_RATE_HZ = 50_000
CLEAN = 0.9  # the certainty of a wave whose count needs no second opinion
READABLE = 0.5  # the certainty below which a wave is too noisy for an SpO2 or a cuff
AGREES = 0.04  # the error, as `comparison.above`, within which a clean wave confirms a rate
AGREES_WITH_REPETITION = 0.07  # wider, since that rate is of the last 4 s alone
LIKELY = {"hr": 0.85, "rr": 0.7}  # how probable a forest must find it that a rate is right
BRIDGED_S = {"hr": 30, "rr": 75}  # how long the rate from before a burst of noise may vouch

UNDECIDED = (verdicts.NOISY, verdicts.TOO_FEW_CYCLES)

Views = dict[Wave, View]


class Waves:
    """Holds a channel for each wave that has come."""

    def __init__(self, forests: Forests) -> None:
        self._forests = forests
        self._channels: dict[Wave, Channel] = {}

    def add(self, block: WaveBlock) -> None:
        if not LOWEST_RATE_HZ[block.wave] <= block.rate <= HIGHEST_RATE_HZ:
            return
        if block.wave not in self._channels:
            self._channels[block.wave] = make_channel(block.wave, self._forests)
        self._channels[block.wave].add(block)

    def views(self, t: float) -> Views:
        """What each wave that is still coming shows at `t`."""
        views = {wave: channel.view(t) for wave, channel in self._channels.items()}
        return {wave: view for wave, view in views.items() if view is not None}

    def judge(self, vital: str, value: float, views: Views, numerics: Numerics) -> Verdict | None:
        """None if no wave bears on this vital."""
        sources = [views[wave] for wave in SOURCES.get(vital, ()) if wave in views]
        if not sources:
            return None
        if all(view.flat for view in sources):
            return verdicts.FLAT
        verdict = self._by_recounts(vital, value, views, numerics)
        if vital == "hr" and verdict in UNDECIDED:
            rate = _repeating_rate(views)
            if rate and abs(above(value, rate)) <= AGREES_WITH_REPETITION:
                return verdicts.REPEATS
        return verdict

    def _by_recounts(self, vital: str, value: float, views: Views, numerics: Numerics) -> Verdict:
        recounts = _recounts(vital, views)
        if not recounts:
            return verdicts.TOO_FEW_CYCLES
        first = recounts[0]
        if vital == "spo2":
            return _by_certainty(min(first.certainty, first.short_certainty))
        if first.certainty >= CLEAN and abs(above(value, first.rate)) <= AGREES:
            return verdicts.CONFIRMED
        if min(recount.unsure_s for recount in recounts) > BRIDGED_S[vital]:
            return verdicts.NOISY
        forest = self._forests.hr if vital == "hr" else self._forests.rr
        if forest.probability(row(vital, value, views, numerics)) >= LIKELY[vital]:
            return verdicts.SUPPORTED
        clean = any(recount.certainty >= CLEAN for recount in recounts)
        return verdicts.DISAGREES if clean else verdicts.NOISY


def row(vital: str, value: float, views: Views, numerics: Numerics) -> tuple[float, ...]:
    """The features of a rate, for its forest."""
    recounts = [views[wave].recount if wave in views else NO_WAVE for wave in SOURCES[vital]]
    if vital == "rr":
        return rr_row(value, recounts[0])
    return hr_row(value, recounts[0], recounts[1], numerics.pulse)


def derive_rate(vital: str, views: Views) -> float | None:
    """The count of the first wave that is clean, or failing that of the least noisy."""
    recounts = _recounts(vital, views)
    best = max(recounts, key=lambda recount: min(recount.certainty, CLEAN), default=NO_WAVE)
    repeating = _repeating_rate(views) if vital == "hr" and best.certainty < READABLE else None
    return round(repeating or best.rate, 1) or None


def shows_motion(views: Views) -> bool:
    """There are waves of the heart that can be counted, and all of them are noisy."""
    recounts = _recounts("hr", views)
    return bool(recounts) and all(recount.certainty < READABLE for recount in recounts)


def _recounts(vital: str, views: Views) -> list[Recount]:
    return [views[w].recount for w in SOURCES[vital] if w in views and views[w].countable]


def _repeating_rate(views: Views) -> float | None:
    ecg = views.get(Wave.ECG)
    return repeating_rate(ecg.latest) if ecg and not ecg.flat else None


def _by_certainty(certainty: float) -> Verdict:
    if certainty >= CLEAN:
        return verdicts.CONFIRMED
    return verdicts.SUPPORTED if certainty >= READABLE else verdicts.NOISY
