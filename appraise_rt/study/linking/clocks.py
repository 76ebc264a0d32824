"""How far a unit's clock is from the registry's, and so which recordings lie in which missions.

A recording *meets* a mission when they share at least half of the shorter one. Every offset that
several pairs suggest is tried, on the laptop's clock and on the monitor's, and scored by how well
the missions are then covered. A larger offset must earn more, since among enough offsets one fits
by chance. Where another offset scores nearly as well and pairs them differently, both pairings are
returned, and the matching finds those missions ambiguous.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from statistics import median, median_high, median_low
from typing import NamedTuple

import numpy as np

from appraise_rt.detection.arrays.trace import Floats
from appraise_rt.durations import HOUR_S
from appraise_rt.study.cohorts.placing import LAPTOP, LOCAL_MONITOR, MONITOR
from appraise_rt.study.linking.listing import Listed
from appraise_rt.study.linking.registry import Mission

MINUTE_S = 60
LEAST_SHARED = 0.5
CLOSE_SCORES = 0.3  # a mission that is well covered scores about 1
ASSUMED_S = 10 * MINUTE_S  # the length of a case whose end is not known yet
SAME_OFFSET_S = 5 * MINUTE_S
_PEAKS = 6  # the offsets tried within each reach


class _Reach(NamedTuple):
    offset_s: float
    cost: float  # taken off the score
    missions: int  # that must be met
    share: float  # the same, of the unit's missions or recordings, whichever are fewer


_REACHES = (
    _Reach(15 * MINUTE_S, 0, 1, 0),  # drift
    _Reach(75 * MINUTE_S, 0.5, 2, 0.3),  # summer time
    _Reach(15 * HOUR_S, 1.5, 3, 0.5),  # a time zone
    _Reach(np.inf, 2.5, 4, 0.7),  # a wrong date
)


class Meeting(NamedTuple):
    mission: Mission
    case: Listed
    fit: float  # up to 1, where the two coincide


@dataclass(frozen=True, slots=True, eq=False)
class Alignment:
    """One clock's offset, and the recordings that then meet missions."""

    clock: str
    offset_s: float  # by which the clock is ahead of the registry's
    meetings: list[Meeting]
    starts_s: float  # the median by which recordings begin after their missions do, uncorrected
    ends_s: float  # and end after the arrival
    given: bool = False  # by the user
    rivals: list["Alignment"] = field(default_factory=list)

    @property
    def missions(self) -> int:
        return len({each.mission for each in self.meetings})

    def seconds_into(self, case: Listed, moment: float) -> float:
        """A time of the registry, in seconds since the case began."""
        return moment + self.offset_s - case.clocks[self.clock].timestamp()


def align(
    missions: Sequence[Mission], cases: Sequence[Listed], given_s: float | None = None
) -> list[Alignment]:
    """A unit's main alignment, and then any that hold for some of its cases only."""
    if not missions or not cases:
        return []
    if given_s is not None:
        clock = next(name for name in _clocks(cases))
        meetings = _Spans(missions, cases, clock).meetings(given_s)
        return [_with_tails(_measured(clock, meetings, given_s))] if meetings else []
    if (main := _best(missions, cases)) is None:
        return []
    found = [main, *_by_other_clocks(main, missions, cases)]
    while (later := _after_a_change(found, missions, cases)) is not None:
        found.append(later)
    return list(map(_with_tails, found))


def _with_tails(found: Alignment) -> Alignment:
    """A split mission's last minutes may open a long recording, which the next mission fills."""
    own: dict[Mission, list[Listed]] = defaultdict(list)
    for mission, case, _ in found.meetings:
        own[mission].append(case)
    met, tails = dict.fromkeys(each.case for each in found.meetings), []
    for mission, cases in own.items():
        arrival = mission.arrival.timestamp()
        unrecorded = min(found.seconds_into(case, arrival) - case.end for case in cases)
        tails += [
            Meeting(mission, case, 0)
            for case in met
            if case not in cases
            and SAME_OFFSET_S <= found.seconds_into(case, arrival) <= unrecorded
        ]
    return replace(found, meetings=found.meetings + tails)


def _clocks(cases: Sequence[Listed]) -> list[str]:
    return [
        name for name in (LAPTOP, LOCAL_MONITOR, MONITOR) if any(name in c.clocks for c in cases)
    ]


class _Spans:
    """The missions, and the cases that have this clock, as seconds since 1970."""

    def __init__(self, missions: Sequence[Mission], cases: Sequence[Listed], clock: str) -> None:
        self._missions, self._cases = missions, [case for case in cases if clock in case.clocks]
        self._start = np.array([[each.start.timestamp()] for each in missions])
        self._arrival = np.array([[each.arrival.timestamp()] for each in missions])
        self._first = np.array([each.clocks[clock].timestamp() for each in self._cases])
        self._last = self._first + [length(each) for each in self._cases]

    def meetings(self, offset_s: float) -> list[Meeting]:
        first, last = self._first - offset_s, self._last - offset_s
        shared = np.minimum(last, self._arrival) - np.maximum(first, self._start)
        lengths = last - first, self._arrival - self._start
        of_shorter = shared / np.minimum(*lengths)
        fit = (of_shorter + shared / (lengths[0] + lengths[1] - shared)) / 2
        return [
            Meeting(self._missions[row], self._cases[column], float(fit[row, column]))
            for row, column in np.argwhere(of_shorter >= LEAST_SHARED).tolist()
        ]

    def suggested(self) -> Iterator[float]:
        """The offsets that lay the most recordings' starts, or ends, on those of missions."""
        yield 0.0
        for differences in self._first - self._start, self._last - self._arrival:
            nearer = -1.0
            for reach in _REACHES:
                sizes = np.abs(differences)
                yield from _peaks(differences[(nearer < sizes) & (sizes <= reach.offset_s)])
                nearer = reach.offset_s


def length(case: Listed) -> int:
    return max(case.end, 1 if case.length_known else ASSUMED_S)


def _peaks(values: Floats) -> Iterator[float]:
    values = np.sort(values)
    low, high = (np.searchsorted(values, values + side * SAME_OFFSET_S) for side in (-1, 1))
    votes = high - low
    for _ in range(_PEAKS):
        if not votes.any():
            return
        best = int(votes.argmax())
        yield float(np.median(values[low[best] : high[best]]))
        votes[low[best] : high[best]] = 0


def _score(meetings: Sequence[Meeting]) -> float:
    """Each mission's best fit, so that recordings piled on one mission count once."""
    best: dict[Mission, float] = {}
    for each in meetings:
        best[each.mission] = max(each.fit, best.get(each.mission, 0))
    return sum(best.values())


def _best(missions: Sequence[Mission], cases: Sequence[Listed]) -> Alignment | None:
    tried: list[tuple[float, Alignment]] = []
    for rank, clock in enumerate(_clocks(cases)):
        spans = _Spans(missions, cases, clock)
        for offset_s in dict.fromkeys(spans.suggested()):
            if not (meetings := spans.meetings(offset_s)):
                continue
            alignment = _measured(clock, meetings)
            reach = next(each for each in _REACHES if abs(offset_s) <= each.offset_s)
            enough = max(reach.missions, reach.share * min(len(missions), len(cases)))
            if alignment.missions >= enough or _is_summer_time(alignment, missions, cases):
                # Between equals, the laptop's clock and the smaller offset.
                handicap = 0.05 * rank + 0.05 * min(1, abs(offset_s) / _REACHES[0].offset_s)
                tried.append((_score(meetings) - reach.cost - handicap, alignment))
    if not tried:
        return None
    top, best = max(tried, key=lambda each: each[0])
    pairs = {each[:2] for each in best.meetings}
    paired = {side for pair in pairs for side in pair}
    for score, other in tried:
        new = {each[:2] for each in other.meetings} - pairs
        dropped = pairs - {each[:2] for each in other.meetings}
        if score > top - CLOSE_SCORES and dropped and any(paired & set(pair) for pair in new):
            best.rivals.append(other)
    return best


def _is_summer_time(found: Alignment, missions: Sequence[Mission], cases: Sequence[Listed]) -> bool:
    """A unit's only mission may show an offset of an hour, if its only recording then fits well."""
    alone = len(missions) == len(cases) == 1
    return alone and abs(found.offset_s) == HOUR_S and found.meetings[0].fit > 0.85


def _measured(clock: str, meetings: list[Meeting], given_s: float | None = None) -> Alignment:
    def began(case: Listed) -> float:
        return case.clocks[clock].timestamp()

    # Of a mission in two cases, or a case with two missions, only the outer edges say anything.
    late = [
        (began(case) - mission.start.timestamp(), mission, case) for mission, case, _ in meetings
    ]
    over = [(began(c) + length(c) - m.arrival.timestamp(), m, c) for m, c, _ in meetings]
    starts = _outer(sorted(late, key=lambda each: (began(each[2]), each[1].start)))
    ordered = sorted(over, key=lambda each: (began(each[2]), each[1].start), reverse=True)
    ends = _outer([each for each in ordered if each[2].length_known]) or starts
    starts_s, ends_s = _middle(starts), _middle(ends)
    offset_s = _offset(starts_s, ends_s) if given_s is None else given_s
    return Alignment(clock, offset_s, meetings, starts_s, ends_s, given_s is not None)


def _middle(lags: Sequence[float]) -> float:
    """The median. Of two middle values it is the one nearer to a whole hour, not their mean."""
    return min(
        median_low(lags), median_high(lags), key=lambda lag: abs(math.remainder(lag, HOUR_S))
    )


def _outer(differences: Sequence[tuple[float, Mission, Listed]]) -> list[float]:
    seen: set[Mission | Listed] = set()
    outer = []
    for difference, mission, case in differences:
        pair = mission, case
        if seen.isdisjoint(pair):
            outer.append(difference)
        seen.update(pair)
    return outer


def _offset(starts_s: float, ends_s: float) -> float:
    """The clock's share of the two lags. The rest is the crew's, who attach and detach late.

    Too large an offset would count data from the hospital as if it came before arrival. So it is
    a whole number of hours wherever the crew's usual delays could explain the rest, and else the
    smaller lag.
    """
    low, high = sorted((starts_s, ends_s))
    # A registry whose start is the dispatch shows itself by starts that lag far more than ends.
    delay_s = 3 * SAME_OFFSET_S if starts_s > ends_s + SAME_OFFSET_S else SAME_OFFSET_S
    hours = range(math.ceil((low - delay_s) / HOUR_S), int((high + MINUTE_S) // HOUR_S) + 1)
    return HOUR_S * min(hours, key=abs) if hours else round(low)


def _by_other_clocks(
    main: Alignment, missions: Sequence[Mission], cases: Sequence[Listed]
) -> Iterator[Alignment]:
    """A clock that usually keeps step with the main one speaks for a case where that was wrong."""
    fits: dict[Listed, float] = {}
    for each in main.meetings:
        fits[each.case] = max(each.fit, fits.get(each.case, 0))
    for clock in _clocks(cases):
        apart = {
            case: gap for case in cases if (gap := between(case, clock, main.clock)) is not None
        }
        known = [apart[case] for case in fits if case in apart]
        usual = median(known) if known else 0
        steady = sum(abs(each - usual) <= SAME_OFFSET_S for each in known)
        odd = [
            case
            for case in cases
            if clock in case.clocks and abs(apart.get(case, np.inf) - usual) > SAME_OFFSET_S
        ]
        if not odd or 2 * steady <= len(known):
            continue
        offset_s = main.offset_s + usual
        met = _Spans(missions, odd, clock).meetings(offset_s)
        if better := [each for each in met if each.fit > fits.get(each.case, 0)]:
            fits |= {each.case: each.fit for each in better}
            yield Alignment(clock, offset_s, better, main.starts_s + usual, main.ends_s + usual)


def between(case: Listed, clock: str, other: str) -> float | None:
    """The seconds by which one of a case's clocks is ahead of another."""
    if clock not in case.clocks or other not in case.clocks:
        return None
    return (case.clocks[clock] - case.clocks[other]).total_seconds()


def _after_a_change(
    found: Sequence[Alignment], missions: Sequence[Mission], cases: Sequence[Listed]
) -> Alignment | None:
    """Another offset, if it explains a run of three or more missions that no other does."""
    met = {side for alignment in found for each in alignment.meetings for side in each[:2]}
    spare = [case for case in cases if case not in met]
    runs: list[list[Mission]] = [[]]
    for mission in sorted(missions, key=lambda each: each.start):
        if mission in met:
            runs.append([])
        else:
            runs[-1].append(mission)
    for run in sorted(runs, key=len, reverse=True):
        other = _best(run, spare) if len(run) >= 3 and spare else None
        if other is not None and other.missions >= max(3, len(run) / 2):
            return other
    return None
