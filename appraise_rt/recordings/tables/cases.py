"""One case's parsed rows as a recording."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from appraise_rt.readings import Reading, Recording, Samples, WallStart, Wave, WaveBlock
from appraise_rt.recordings import numerics
from appraise_rt.recordings.tables.layout import Column
from appraise_rt.recordings.tables.sampling import Sampling, even_runs, find_sampling
from appraise_rt.recordings.timeline import MIN_WAVE_HZ, Splicer, interleave

MAX_RATE_CHANGES_HZ = 2.0  # a monitor updates a rate no faster; a wave changes all the time
MIN_PLACED = 0.98  # the share of a wave's rows that must fit its rate


@dataclass(frozen=True, slots=True)
class _Trace:
    """A wave's columns (several for ECG leads), and how they were sampled."""

    wave: Wave
    places: list[int]
    sampling: Sampling
    skips_rows: bool  # slower than the table: its empty cells are no lost samples


class CaseRows:
    """`blocks` yields arrays whose rows hold the case time and then a value for each column."""

    def __init__(self, blocks: Callable[[], Iterator[Samples]], columns: Sequence[Column]) -> None:
        self._blocks = blocks
        self._columns = dict(enumerate(columns, start=1))
        self._traces = [trace for wave in Wave if (trace := self._trace(wave))]
        traced = {place for trace in self._traces for place in trace.places}
        self._numbers = {
            place: column.meaning
            for place, column in self._columns.items()
            if place not in traced and column.meaning.field in numerics.FIELDS
        }
        self.too_slow = [
            column.label
            for place, column in self._columns.items()
            if place not in traced and place not in self._numbers
        ]
        self.uneven = [
            self._columns[trace.places[0]].label
            for trace in self._traces
            if not self._is_even(trace)
        ]
        self.has_waves = bool(self._traces)
        self.present = numerics.fields_with_values(self._rows())
        self.spacing, self._end = self._survey()

    def recording(self, name: str, start: datetime | None, wall_start: WallStart) -> Recording:
        return Recording(
            name, self, "table", start, self.spacing, self._derive, wall_start=wall_start
        )

    def __iter__(self) -> Iterator[Reading]:
        numbers = numerics.seconds(self._rows(), self.spacing, self.present)
        return interleave(map(self._wave, self._traces), numbers, self._end, self._derive)

    @property
    def _derive(self) -> bool:
        return self.has_waves and numerics.lacks_rates(self.present)

    def _rows(self) -> Iterator[numerics.Rows]:
        for block in self._blocks() if self._numbers else ():
            values = {
                meaning.field: numerics.in_our_units(meaning.field, meaning.unit, block[:, place])
                for place, meaning in self._numbers.items()
            }
            yield numerics.Rows(block[:, 0], values)

    def _survey(self) -> tuple[float, float]:
        """The median of the seconds between rows, and the last row's time."""
        steps: Counter[int] = Counter()
        end = 0.0
        for block in self._blocks():
            steps.update(
                np.diff(np.unique(numerics.second_of(np.append(end, block[:, 0])))).tolist()
            )
            end = float(block[-1, 0])
        passed = 0
        for step, count in sorted(steps.items()):
            passed += count
            if 2 * passed >= steps.total():
                return float(step), end
        return 1.0, end

    def _trace(self, wave: Wave) -> _Trace | None:
        places = [place for place, column in self._columns.items() if column.meaning.field == wave]
        in_doubt = wave is Wave.RESP and not places
        if in_doubt:
            places = [place for place, column in self._columns.items() if column.may_be_wave]
        for block in self._blocks() if places else ():
            filled = np.flatnonzero(np.isfinite(block[:, places]).any(axis=1))
            if len(filled) < 2:
                continue
            skips_rows = bool(np.mean(np.diff(filled) > 1) > 0.1)
            rows = block[filled] if skips_rows else block
            sampling = find_sampling(rows[:, 0])
            if sampling is None or sampling.rate < MIN_WAVE_HZ:
                return None
            if in_doubt and _looks_like_a_rate(block[filled, places[0]], sampling.rate):
                return None
            return _Trace(wave, places, sampling, skips_rows)
        return None

    def _is_even(self, trace: _Trace) -> bool:
        """Whether one rate fits. If it does not, runs break or rows are dropped all the time."""
        placed = breaks = 0
        end = None
        for t, samples in even_runs(self._samples(trace), trace.sampling):
            breaks += end is not None and t - end > trace.sampling.tolerance / 2
            placed, end = placed + len(samples), t + len(samples) / trace.sampling.rate
        rows = sum(len(times) for times, _ in self._samples(trace))
        return placed >= MIN_PLACED * rows and breaks <= 1 + placed / trace.sampling.rate

    def _wave(self, trace: _Trace) -> Iterator[WaveBlock]:
        splicer = Splicer(trace.wave)
        factor = numerics.to_mmhg(trace.wave, self._columns[trace.places[0]].meaning.unit)
        labels = [self._columns[place].label for place in trace.places]
        for t, samples in even_runs(self._samples(trace), trace.sampling):
            leads = list(zip(labels, np.ascontiguousarray(samples.T * factor), strict=True))
            yield from splicer.blocks(t, trace.sampling.rate, leads)

    def _samples(self, trace: _Trace) -> Iterator[tuple[Samples, Samples]]:
        for block in self._blocks():
            samples = block[:, trace.places]
            kept = np.isfinite(samples).any(axis=1) if trace.skips_rows else slice(None)
            yield block[kept, 0], samples[kept]


def _looks_like_a_rate(values: Samples, rate: float) -> bool:
    """A number held from row to row beside the waves."""
    changes_hz = np.count_nonzero(np.diff(values)) * rate / len(values)
    return bool(
        changes_hz <= MAX_RATE_CHANGES_HZ and values.min() >= 0 and 4 <= values.max() <= 150
    )
