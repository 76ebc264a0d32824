"""What a column's or a signal's name means.

A label is reduced to lower-case letters and digits, and must then be a known name followed by a
unit that suits it, or by none. So `RR (ms)`, an interval, and `HR min` are not understood, and
are listed rather than misread.
"""

import os
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from appraise_rt.errors import InputError
from appraise_rt.readings import Wave
from appraise_rt.recordings.timeline import MIN_WAVE_HZ
from appraise_rt.recordings.unpacking import plain_name

MAX_LABEL = 80  # characters; anything longer is a sentence

# Each kind of unit: the name we use for it, and its spellings once reduced.
_RATE = {"/min": r"(1|b|br|beats?|breaths?|resp|insp)?(permin(ute)?|min1)|bpm|br?pm|rpm|pm|perm"}
_PERCENT = {"%": r"pct|percent"}
_DEGREE = r"([ao]|deg(rees?)?)?"  # a and o are what remains of a garbled or mistyped degree sign
_DEGREES = {"C": rf"{_DEGREE}(c|cel|celsius)", "F": rf"{_DEGREE}(f|fahrenheit)"}
_PRESSURE = {"mmHg": r"mmhg|torr", "kPa": r"kpa"}
_GAS = {**_PRESSURE, "%": r"(vol)?(pct|percent)"}
_AMPLITUDE = {"wave": r"(wave(form)?|signal)?([mu]?v|nu|au|adu|ohms?|raw|counts?)?"}
_DATE = {
    "dmy": r"dd(per)?mm(per)?yy(yy)?(hhmm(ss)?)?",
    "mdy": r"mm(per)?dd(per)?yy(yy)?(hhmm(ss)?)?",
    "stamp": r"yyyy(per)?mm(per)?dd(t?hhmm(ss)?)?|utc|gmt|local|iso(8601)?|unix|epoch",
}
_TIME = {
    "ms": r"ms|msecs?|millis(econds?)?",
    "s": r"s|secs?|seconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "d": r"d|days?",
    "mm:ss": r"m?mss(mmm|s+)?",
    "hh:mm": r"h?hmm(ss(mmm|s+)?)?",
    **_DATE,
}
_NONE: dict[str, str] = {}

_CUFF = r"(ni?bp|bp|cuff|(noninvasive)?(blood)?pressure)"
_LINE = r"(abp|art|ibp1?|(invasive|arterial)(bp|(blood)?pressure)?)"
_SYS, _DIA, _MEAN = r"(sys(t|tolic)?|sbp)", r"(dia(s|st|stolic)?|dbp)", r"(mean|map|mbp)"
_LEAD = r"(ecg|ekg)?(lead)?"
_ELAPSED = r"(t|elapsed(time)?|timeelapsed|rel(ative)?time|timerel(ative)?|(time)?offset)"
_SINCE = r"(time)?(since|from)start"
_WHEN = r"(date(and|per)?|chart|clock|sample|unix|epoch|local|utc|observation|measurement)"
_SITE = r"(body|core|oral|rectal|tympanic|axillary|[o]?esophageal|blood)"

# Field, its spellings, its units. Where two columns give one field, the earlier line wins.
_NAMES = (
    ("case", r"case(id|name|no|number)?", _NONE),
    ("case", r"(patient|subject|stay|encounter|patientunitstay|icustay)(id|no|number)?", _NONE),
    ("time", rf"{_WHEN}?time(stamp)?|timeanddate", _TIME),
    ("time", rf"{_ELAPSED}|{_SINCE}|clock|timeofday|ts|epoch|utc|recorded(at)?", _TIME),
    ("date", r"date", _DATE),
    ("hr", r"(ecg|ekg)?(hr|heartrate)(ecg|ekg)?|nomecgcardbeatrate", _RATE),
    ("pulse", r"(spo2|pleth)?(pulse(rate)?|pr)(spo2)?|(spo2|pleth)hr|nomplethpulsrate", _RATE),
    ("rr", r"rr|(resp(iration|iratory)?|breath(ing)?)(rate|rr)|respirations|nomresprate", _RATE),
    ("rr", r"resp(iration)?", _RATE),
    ("rr", r"(imp|ecg)rr|resps|breathspermin(ute)?", _RATE),
    ("co2_rr", r"((et)?co2|aw|airway)rr|rr(et)?co2|nom(away|co2)resprate", _RATE),
    ("etco2", r"p?etco2|co2et|endtidal(co2|carbondioxide)|nomawayco2et", _GAS),
    ("spo2", r"(pct)?(s[pa][o0]2|(o2|oxygen)sat(s|uration)?)|nompulsoximsato2", _PERCENT),
    ("spo2", r"sat(s|uration|o2)?|(o2saturation)?pulseox([iy]metry)?|plethspo2", _PERCENT),
    ("temp", r"temp(erature)?", _DEGREES),
    ("temp", rf"{_SITE}temp(erature)?|t(emp(erature)?)?({_SITE}|1)|bt", _DEGREES),
    ("sbp", rf"{_CUFF}?{_SYS}{_CUFF}?|(ni?)?bps|nisbp|nompressbldnoninvsys", _PRESSURE),
    ("dbp", rf"{_CUFF}?{_DIA}{_CUFF}?|(ni?)?bpd|nidbp|nompressbldnoninvdia", _PRESSURE),
    (
        "map",
        rf"{_CUFF}{_MEAN}(pressure)?|{_MEAN}{_CUFF}|m[ab]p|ni?bpm|nompressbldnoninvmean",
        _PRESSURE,
    ),
    ("map", r"mean(arterial(blood)?pressure)?", _PRESSURE),
    ("bp", rf"{_CUFF}|{_CUFF}?{_SYS}per{_DIA}(per{_MEAN})?", _PRESSURE),
    ("cuff_pulse", rf"{_CUFF}(pulse(rate)?|pr|hr)", _RATE),
    ("abp_sys", rf"{_LINE}({_SYS}|s)|{_SYS}{_LINE}|systemicsystolic", _PRESSURE),
    ("abp_dia", rf"{_LINE}({_DIA}|d)|{_DIA}{_LINE}|systemicdiastolic", _PRESSURE),
    ("abp_mean", rf"{_LINE}({_MEAN}|m)|mean(abp|art)|systemicmean", _PRESSURE),
    ("abp", _LINE, _PRESSURE),
    ("ecg", rf"{_LEAD}(ml)?ii|nomecgelecpotlii", _AMPLITUDE),
    ("ecg", r"(ecg|ekg)(lead)?\d?", _AMPLITUDE),
    ("ecg", rf"{_LEAD}((ml)?(i|iii)|av[rlf]|v[1-6]?|mcl[1-6]?|cm5)", _AMPLITUDE),
    ("pleth", r"pleth(ysmogram)?[lr]?|ppg|spo2wave(form)?|nompleth", _AMPLITUDE),
    ("resp", r"resp(iration)?(imp(edance)?)?|impedance|nomresp", _AMPLITUDE),
    ("arterial", rf"{_LINE}(wave(form)?)?|nompressbldart(abp)?", _PRESSURE),
    ("co2", r"co2(wave(form)?)?|capno(gram|graphy)?|nomawayco2", _GAS),
    ("ignore", r"ignore", _NONE),
)
_WAVES = frozenset(Wave)
_NO_UNIT = ("mv", "nu", "none", "n/a", "-")  # a WFDB header that gives none reads as millivolts
_BARE_TIME_UNIT = r"ms|milliseconds|s|secs?|seconds?|mins?|minutes?|hours?|hrs"
_DEVICE = re.compile(r"^([a-z]+\d{2,}\w*|intellivue)/", re.I)  # Vital Recorder: Solar8000/HR
_T_IN_DEGREES = re.compile(r"^t(?=[ _(\[]+(°|℃|℉|deg|[cf]\b))", re.I)  # not TOF, nor TC
TARGETS = (
    "time, date, case, hr, rr, co2_rr, etco2, spo2, pulse, temp, sbp, dbp, map, bp, abp_sys, "
    "abp_dia, abp_mean, ecg, pleth, resp, arterial, co2, ignore"
)


@dataclass(frozen=True, slots=True)
class Meaning:
    field: str
    unit: str | None = None
    rank: int = -1  # the lowest wins; what the user mapped comes before all


def _reduced(label: str) -> str:
    """`SpO₂ (%)` as `spo2pct`: what is left does not depend on case, spacing or code page."""
    plain = unicodedata.normalize("NFKD", label).casefold()
    return re.sub(r"[^a-z0-9]", "", plain.replace("%", "pct").replace("/", "per"))


def _unit(text: str, units: Mapping[str, str]) -> str | None:
    return next(
        (unit for unit, form in units.items() if re.fullmatch(f"(in)?({form})", text)), None
    )


@lru_cache(maxsize=1024)
def meanings(label: str) -> tuple[Meaning, ...]:
    """What a label may mean. A bare `RESP` or `ABP` has two meanings: the number, then the wave."""
    if len(label) > MAX_LABEL:
        return ()
    text = _reduced(_T_IN_DEGREES.sub("temp", _DEVICE.sub("", label)))
    if re.fullmatch(_BARE_TIME_UNIT, text):
        return (Meaning("time", _unit(text, _TIME), len(_NAMES)),)
    for cut in range(len(text), 0, -1):
        name, rest = text[:cut], text[cut:]
        found = tuple(
            Meaning(field, _unit(rest, units) if rest else None, rank)
            for rank, (field, form, units) in enumerate(_NAMES)
            if re.fullmatch(form, name) and (not rest or _unit(rest, units))
        )
        if found:
            return found
    return ()


def names_elapsed_time(label: str) -> bool:
    """Whether a time column's name says that `1:30:00` in it is no time of day."""
    return re.search(r"elapsed|rel|offset|start", _reduced(label)) is not None


class Glossary:
    """The usual names, and before them those that the user mapped."""

    def __init__(self, columns: Mapping[str, str] | None = None) -> None:
        self._mapped = {_key(theirs): ours for theirs, ours in (columns or {}).items()}
        for theirs, ours in (columns or {}).items():
            if not meanings(ours):
                raise InputError(
                    f"cannot map {theirs!r} to {ours!r}. Choose from {TARGETS}; "
                    "a unit may follow, as in 'time [min]'."
                )

    def meanings(self, label: str, unit: str = "") -> tuple[Meaning, ...]:
        """`unit` is one that the file gives apart from the label."""
        name, bracketed = _split_unit(label)
        ours = self._mapped.get(_key(label)) or self._mapped.get(_key(name))
        if ours is None:
            return meanings(f"{label} {unit}") or tuple(m for m in meanings(label) if m.unit)
        # The file's own unit still holds, unless the user gave one: "Zeit [min]=time".
        found = meanings(f"{ours} {bracketed or unit}") or meanings(ours)
        if bracketed and found[0].field == "time" and found[0].unit is None:
            raise InputError(
                f"the unit of {label!r} is not understood. Give it: --column '{label}=time [min]'."
            )
        return tuple(Meaning(meaning.field, meaning.unit) for meaning in found)

    def signal(self, name: str, unit: str, rate: float) -> Meaning | None:
        """What a sampled signal is. A wave needs no fitting unit: MIMIC gives RESP a rate's."""
        options = self.meanings(name, "" if unit.strip().lower() in _NO_UNIT else unit)
        waves = [each for each in (*options, *self.meanings(name)) if each.field in _WAVES]
        if waves and rate >= MIN_WAVE_HZ:
            return waves[0]
        return next((each for each in options if each.field not in _WAVES), None)


def _key(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def _split_unit(label: str) -> tuple[str, str]:
    parts = re.fullmatch(r"(.+)[(\[]([^()\[\]]*)[)\]]", label)
    return (parts[1], parts[2]) if parts else (label, "")


def case_name(path: Path) -> str:
    """A file's stem as text that JSON can hold, whatever the locale made of its bytes."""
    return os.fsencode(Path(plain_name(path)).stem).decode("utf-8", "replace")


def not_understood(kind: str, labels: list[str]) -> str:
    """The remark that lists the columns or signals that were left out."""
    listed = ", ".join(repr(label) for label in labels)
    return f"{kind} not used: {listed}. To use one, map it: --column 'NAME=hr' (or rr, spo2, ...)."
