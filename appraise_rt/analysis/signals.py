"""Which readings show that a patient is attached.

Temperature does not: a probe lying on the stretcher has one too. Nor does a steady pressure, which
is what a transducer shows with nobody at its end, or the trace of CO2 in the cabin's air.
"""

from appraise_rt.events import Vitals
from appraise_rt.readings import Cuff, Flag, Numerics, Reading

LEAST_PULSE_PRESSURE_MMHG = 5
LEAST_ETCO2_MMHG = 5  # even chest compressions bring up more
# The monitor has no rate to show, and there is a patient all the same.
ARREST = frozenset({Flag.ASYSTOLE, Flag.COMPRESSIONS})


def shows_patient(reading: Reading) -> bool:
    if isinstance(reading, Numerics):
        return bool(
            reading.hr
            or reading.rr
            or reading.spo2
            or reading.pulse
            or (reading.etco2 or 0) >= LEAST_ETCO2_MMHG
            or line_pulses(reading)
        )
    return isinstance(reading, Cuff) and reading.fresh and bool(reading.sbp or reading.map)


def line_pulses(numerics: Numerics) -> bool:
    line = numerics.arterial
    if line is None or Flag.ARTERIAL_UNREADY in numerics.flags:
        return False
    if line.sbp is None or line.dbp is None:
        return bool(line.pulse)
    return line.sbp - line.dbp >= LEAST_PULSE_PRESSURE_MMHG


def showed_patient(vitals: Vitals) -> bool:
    """As `shows_patient`, for a second of which only the journal is left."""
    rates = (vitals.hr, vitals.rr, vitals.spo2)
    return (
        any(rate is not None and rate.value for rate in rates)
        or (vitals.etco2 is not None and vitals.etco2.value >= LEAST_ETCO2_MMHG)
        or vitals.reliable("sbp") is not None
        or vitals.reliable("map") is not None
    )
