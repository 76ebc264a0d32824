"""How the report and the command's summary name things."""

from typing import Any

from appraise_rt.study.page import number, percent
from appraise_rt.study.ward.study import VITAL_NAMES

STRATEGY_NAMES = {
    "classical": "Classical",
    "I": "I. Personal limits",
    "II": "II. Raised after surgery",
    "III": "III. Longer delay",
    "IV": "IV. Raised by day",
    "V": "V. Lowered by night",
    "VI": "VI. Slope",
}
_PARAMETERS = {
    "personal": "percentiles {low_percentile:g} and {high_percentile:g} of {hours:g} h",
    "postoperative": (
        "HR +{hr_percent:g}%, RR +{rr_percent:g}%, T +{temp_percent:g}% for {hours:g} h"
    ),
    "delay": "{run_length} measurements",
    "daytime": "HR +{hr_percent:g}%, RR +{rr_percent:g}%",
    "night": "HR \N{MINUS SIGN}{hr_percent:g}%, RR \N{MINUS SIGN}{rr_percent:g}%",
    "slope": "HR {hr:g}, RR {rr:g}, T {temp:g} over {hours:g} h",
}


def strategy_name(label: str) -> str:
    return STRATEGY_NAMES.get(label, label.replace(",", " + "))


def abnormality_name(name: str) -> str:
    """`hr_high` as `High HR`."""
    vital, side = name.split("_")
    return f"{side.capitalize()} {VITAL_NAMES[vital]}"


def parameters_text(parameters: dict[str, dict[str, float]]) -> str:
    return "; ".join(_PARAMETERS[name].format(**values) for name, values in parameters.items())


def measure_text(trial: dict[str, Any], measure: str, end: str = "value") -> str:
    """One of a trial's measures, or an end of its interval."""
    value = trial[measure][end]
    return number(value, 2) if measure == "alarm_rate" else percent(value)


def p_score_text(score: int | None) -> str:
    if score is None:
        return "ref."
    return f"{score:+d}".replace("-", "\N{MINUS SIGN}") if score else "0"
