"""A LIFEPAK 15 case, as CODE-STAT exports it: up to three XML files that share a name.

No specification is public. Heart rate, ECG and compressions are known from one real export; the
other numbers and waves from a description. Only the elements named here are read, so the
patient's name and ids never are. `t` = 0 is when the monitor was switched on.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from appraise_rt.errors import InputError
from appraise_rt.readings import Arterial, Cuff, Numerics, Recording, Samples, Wave
from appraise_rt.recordings import numerics
from appraise_rt.recordings.hints import Hints, OnNote
from appraise_rt.recordings.markup import elements
from appraise_rt.recordings.names import Glossary, case_name, not_understood
from appraise_rt.recordings.reports import Lines, by_second, shown
from appraise_rt.recordings.tracks import Lead, Tracks

ENDING = re.compile(r"_(Continuous_Waveform|Continuous|CprEventLog)(?=\.xml$|$)", re.I)
PADS = re.compile(r"paddles|.*\bpads", re.I)
PADS_RANK = 0.5  # behind lead II, and ahead of the other leads
IMPEDANCE = "impedance"  # across the pads: it shows compressions, and is no respiration channel
_CUFF = ("Systolic", "Diastolic", "Mean", "PulseRate")
_DURATION = re.compile(r"PT(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


class Export(NamedTuple):
    report: Path | None
    waves: Path | None
    cpr_log: Path | None


def files_of(path: Path) -> Export:
    """From any one of them. The report names its wave file by a path on the exporting computer."""
    stem = ENDING.sub("", path.stem).casefold()
    found: dict[str, Path] = {}
    for other in sorted(path.parent.iterdir()):
        ending = ENDING.search(other.stem)
        if other == path or (
            ending
            and other.suffix.lower() == ".xml"
            and ENDING.sub("", other.stem).casefold() == stem
        ):
            found[ending[1].lower() if ending else _kind_by_content(other)] = other
    return Export(*map(found.get, ("continuous", "continuous_waveform", "cpreventlog")))


def main_file(path: Path) -> Path:
    """The same one of an export's files, whichever of them is given."""
    return next(filter(None, files_of(path)))


def _kind_by_content(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(4096)
    if b"ECGRecord" in head:
        return "continuous_waveform"
    return "cpreventlog" if b"CprEventLog" in head else "continuous"


def read_lifepak(
    path: Path, columns: Mapping[str, str] | None, hints: Hints, on_note: OnNote
) -> list[Recording]:
    export, tracks = files_of(path), Tracks(path)
    if export.report is None and export.waves is None:
        raise InputError(f"{path} is only the CPR log. Put the case's _Continuous.xml beside it.")
    start, reports, impedance = None, [], Lead()
    if export.waves is None:
        on_note("no _Continuous_Waveform.xml lies beside it, so only its few numbers are read.")
    else:
        start = _read_waves(export.waves, tracks, impedance, Glossary(columns), on_note)
    if export.report is None:
        on_note("no _Continuous.xml lies beside it, so only its waves are read.")
    else:
        report = _Report(Lines((), columns))
        reports = by_second(report.read(export.report))
        report.lines.remark(on_note)
        start = report.start or start
    tracks.add_compressions(_compressions(export.cpr_log) if export.cpr_log else (), impedance)
    if hints.timezone is None:
        on_note("the monitor's clock is local time, and is taken as UTC. Give --timezone if not.")
    name = ENDING.sub("", case_name(path))
    return [tracks.recording_of_reports(name, "lifepak", start and hints.in_utc(start), reports)]


class _Report:
    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        self.start: datetime | None = None
        self._cuff: list[float | None] = []

    def read(self, path: Path) -> Iterator[numerics.Second]:
        for event in elements(path, "Event"):
            values = {
                name.removeprefix("Vitals"): (value.text or "").strip().replace(",", ".")
                for value in event.iter("Value")
                if (name := value.get("Type", "")).startswith("Vitals")
            }
            if not values and self.start is not None:
                continue
            if not (rate := float(event.findtext("SampleRate") or 0)):
                continue
            t = int(event.findtext("SampleNumber", "")) / rate
            if self.start is None and (adjusted := event.findtext("AdjustedTime")):
                self.start = datetime.fromisoformat(adjusted) - timedelta(seconds=round(t))
            second = math.ceil(t)
            cuff, shows = self._new_cuff(second, values), self._numerics(second, values)
            if cuff or shows != Numerics(second):
                yield cuff, shows

    def _numerics(self, t: int, values: dict[str, str]) -> Numerics:
        hr, pulse = shown(values.get("HeartRate")), shown(values.get("SPO2PulseRate"))
        rr, etco2 = shown(values.get("RespRate")), shown(values.get("CO2"))
        lines = {line: _line(values, line) for line in ("IP1", "IP2")}
        return Numerics(
            t,
            hr=hr or pulse,
            rr=rr,
            spo2=shown(values.get("SPO2Saturation")),
            pulse=pulse if hr else None,
            etco2=etco2,
            arterial=self.lines.choose(lines),
            hr_source="pleth" if pulse and not hr else None,
            rr_source="co2" if rr and etco2 else None,
        )

    def _new_cuff(self, t: int, values: dict[str, str]) -> Cuff | None:
        """Later events may repeat the reading on the screen, and do not say when it was taken."""
        sbp, dbp, mean, pulse = (shown(values.get(f"NIBP{part}")) for part in _CUFF)
        if not (sbp or dbp or mean) or [sbp, dbp, mean] == self._cuff:
            return None
        self._cuff = [sbp, dbp, mean]
        return Cuff(t, sbp, dbp, mean, pulse)


def _line(values: dict[str, str], line: str) -> Arterial:
    def good(part: str) -> float | None:
        status = values.get(f"{line}{part}Status", values.get(f"{line}Status"))
        return shown(values.get(line + part)) if status == "0" else None

    return Arterial(good("Systolic"), good("Diastolic"), good("Mean"))


def _read_waves(
    path: Path, tracks: Tracks, impedance: Lead, glossary: Glossary, on_note: OnNote
) -> datetime | None:
    """Returns the time at which the monitor was switched on."""
    start, leads, unused = None, defaultdict(list), []
    for element in elements(path, "RecordData", "Record"):
        if element.tag == "Record":
            day, time = element.get("acquisitionDate"), element.get("acquisitionTime")
            start = datetime.fromisoformat(f"{day}T{time}") if day and time else None
            continue
        channel = element.findtext("Channel", "").strip()[:40]
        if channel.lower() == IMPEDANCE:
            _fill(impedance, element, IMPEDANCE)
            continue
        if (known := _wave(channel, glossary)) is None:
            unused.append(channel)
            continue
        wave, lead = known[0], Lead(known[1])
        _fill(lead, element, wave)
        leads[wave].append(lead)
    for wave, found in leads.items():
        tracks.add_leads(wave, found)
    if unused:
        on_note(not_understood("channels", unused))
    return start


def _wave(channel: str, glossary: Glossary) -> tuple[Wave, float] | None:
    """The wave that a channel holds, and its rank among that wave's leads."""
    if PADS.match(channel):
        return Wave.ECG, glossary.meanings("II")[0].rank + PADS_RANK
    label = "pleth" if channel.lower() == "spo2" else channel
    waves = (each for each in glossary.meanings(label) if each.field in set(Wave))
    return next(((Wave(each.field), each.rank) for each in waves), None)


def _fill(lead: Lead, data: Element, wave: str) -> None:
    for t, rate, samples in sorted(_stretches(data, wave), key=lambda each: each[0]):
        lead.add(t, rate, samples)


def _stretches(data: Element, wave: str) -> Iterator[tuple[float, float, Samples]]:
    for stretch in data.iter("Waveforms"):
        text = stretch.findtext(".//Data", "")
        if not text.strip(", \t\r\n"):
            continue
        items = text.split(",")
        count = int(stretch.findtext(".//NumberOfSamples", ""))
        if len(items) < count or any(map(str.strip, items[count:])):
            raise ValueError("a wave does not have the samples that it declares")
        samples = np.array([float(item) if item.strip() else math.nan for item in items[:count]])
        unit = next(stretch.iter("YValues")).get("unit")
        scale = float(stretch.findtext(".//Scale") or 1) * numerics.to_mmhg(wave, unit)
        offset = stretch.findtext(".//XOffset", "").split(":")
        yield _seconds(*offset), float(stretch.findtext(".//SampleRate", "")), samples * scale


def _compressions(path: Path) -> Iterator[float]:
    for event in elements(path, "Event"):
        elapsed = _DURATION.fullmatch(event.findtext("ElapsedTime", ""))
        if elapsed and event.get("Type") == "ChestCompression":
            yield _seconds(*elapsed.groups("0"))


def _seconds(hours: str, minutes: str, seconds: str) -> float:
    days, _, hours = hours.rpartition(".")
    return ((int(days or 0) * 24 + int(hours)) * 60 + int(minutes)) * 60 + float(seconds)
