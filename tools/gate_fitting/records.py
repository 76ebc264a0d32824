"""The reference recordings, with what is known to be true of them."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from scipy.signal import resample_poly
from wfdb.processing import xqrs_detect

from appraise_rt.devices.units import MMHG_PER_KPA
from appraise_rt.readings import Numerics, Samples, Wave, WaveBlock

WAVES = {"II": Wave.ECG, "PLETH": Wave.PLETH, "RESP": Wave.RESP, "CO2": Wave.CO2}
NUMBERS = {"HR": "hr", "RESP": "rr", "PULSE": "pulse", "awRR": "rr"}
RIGHT, WRONG = 1.0, 0.0
XQRS_RATE = 250  # Hz; its wavelet has a fixed width in samples


@dataclass(frozen=True)
class Record:
    """Series hold one value a second, and NaN where there is none."""

    name: str
    group: str  # the set that it is scored in
    rate: float
    waves: dict[Wave, Samples]
    numbers: dict[str, Samples]  # the monitor's hr, rr and pulse
    truth: dict[str, Samples]  # the true hr and rr
    verdicts: dict[str, Samples]  # RIGHT or WRONG
    beats: Samples  # seconds
    beats_known: Samples  # 1 for each second in which `beats` can be believed

    @property
    def patient(self) -> str:
        """The name of the plainest record of the same person."""
        return patient_of(self.name)

    @property
    def seconds(self) -> int:
        return len(self.beats_known)

    def play(self) -> Iterator[tuple[list[WaveBlock], Numerics]]:
        """Each second's samples, those in (t - 1, t], and then its numbers."""
        start, airway = 0, Wave.CO2 in self.waves
        for t in range(self.seconds):
            end = int(t * self.rate) + 1
            blocks = [
                WaveBlock(start / self.rate, wave, self.rate, samples[start:end])
                for wave, samples in self.waves.items()
            ]
            shown = {name: float(series[t]) for name, series in self.numbers.items()}
            hr, rr, pulse = (
                shown[name] if shown.get(name, 0) > 0 else None for name in ("hr", "rr", "pulse")
            )
            yield (
                blocks,
                Numerics(t, hr=hr, rr=rr, pulse=pulse, rr_source="co2" if airway else None),
            )
            start = end


def patient_of(name: str) -> str:
    """bNN, vNN and jNN are one bedside recording; rNNpx, rNNhx, rNNnx and wNN are one run."""
    if name[0] in "vj":
        return f"b{name[1:]}"
    return f"r{name[1:3]}px" if name[0] in "rw" else name


def load_records(folder: Path) -> list[Record]:
    """Every record under `gate` and `field`, each person's plainest one before the others."""
    truths = [
        truth for part in ("gate", "field") for truth in (folder / part).glob("*/*.truth.csv")
    ]
    stems = sorted(truth.with_name(truth.name.removesuffix(".truth.csv")) for truth in truths)
    plainest = {
        stem.name: _load(stem, None) for stem in stems if patient_of(stem.name) == stem.name
    }
    return [
        plainest.get(stem.name) or _load(stem, plainest[patient_of(stem.name)]) for stem in stems
    ]


def _load(stem: Path, twin: Record | None) -> Record:
    signals, numerics = wfdb.rdrecord(str(stem)), wfdb.rdrecord(f"{stem}n")
    waves = {WAVES[n]: s.copy() for n, s in zip(signals.sig_name, signals.p_signal.T, strict=True)}
    if Wave.CO2 in waves:
        waves[Wave.CO2] *= MMHG_PER_KPA
    columns = zip(numerics.sig_name, numerics.p_signal.T, strict=True)
    numbers = {NUMBERS[name]: series for name, series in columns if name in NUMBERS}
    truth, verdicts = _read_truth(stem.with_suffix(".truth.csv"), numerics.sig_len)
    if twin:
        beats, known = twin.beats, twin.beats_known
    elif (annotated := stem.with_suffix(".beats.txt")).exists():
        beats = np.loadtxt(annotated)
        known = np.convolve(
            np.histogram(beats, np.arange(numerics.sig_len + 1))[0], [1] * 3, "same"
        )
        known = (known > 0).astype(float)
    else:
        beats, known = _detect_beats(waves[Wave.ECG], signals.fs, truth["hr"])
    group = stem.parent.name
    return Record(stem.name, group, signals.fs, waves, numbers, truth, verdicts, beats, known)


def _read_truth(path: Path, seconds: int) -> tuple[dict[str, Samples], dict[str, Samples]]:
    truth = {vital: np.full(seconds, np.nan) for vital in ("hr", "rr")}
    verdicts = {vital: np.full(seconds, np.nan) for vital in truth}
    for row in csv.DictReader(path.read_text().splitlines()):
        for vital in truth:
            truth[vital][int(row["t"])] = float(row.get(f"{vital}_true") or "nan")
            if row.get(vital):
                verdicts[vital][int(row["t"])] = RIGHT if row[vital] == "right" else WRONG
    return truth, verdicts


def _detect_beats(ecg: Samples, rate: int, true_hr: Samples) -> tuple[Samples, Samples]:
    """A public detector's beats, believed where they give the true rate."""
    signal = resample_poly(np.nan_to_num(ecg), XQRS_RATE, rate)
    beats = xqrs_detect(signal, XQRS_RATE, verbose=False) / XQRS_RATE
    known = np.zeros(len(true_hr))
    for t, hr in enumerate(true_hr):
        last = beats[(beats > t - 8) & (beats <= t)]
        if len(last) > 2 and abs(60 / np.diff(last).mean() - hr) < 0.04 * hr:
            known[t - 5 : t - 2] = 1
    return beats, known
