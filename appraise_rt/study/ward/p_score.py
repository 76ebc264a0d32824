"""Van Rossum's P-score (Table 2): early detection traded against the alarm rate, from -6 to 6."""

import math

SENSITIVITY_STEP = 0.05
RATE_STEP = 0.25  # alarms per patient per day


def p_score(early_sensitivity: float, alarm_rate: float, reference: tuple[float, float]) -> int:
    """Score a strategy against the classical one's early sensitivity (a fraction) and rate."""
    gain = _band(early_sensitivity - reference[0], SENSITIVITY_STEP)
    return gain - _band(alarm_rate - reference[1], RATE_STEP)


def _band(change: float, step: float) -> int:
    """Each of the table's bands holds its upper edge. No change, or nothing to compare, is 0."""
    steps = round(change / step, 9)  # so that 0.44 - 0.39 is one step, not a hair more
    if steps == 0 or math.isnan(steps):
        return 0
    band = math.ceil(steps) if steps > 0 else math.ceil(steps) - 1
    return max(-3, min(3, band))
