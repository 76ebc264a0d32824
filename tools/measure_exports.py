"""How well the heart rate counted from the ECG agrees with a transport monitor's own reports.

Usage: python tools/measure_exports.py RECORDING...

Each report is compared with the rate derived in the second before it, where the gate trusts that.
"""

import sys
from statistics import median

from appraise_rt import Checked, Flag, Technical, Vitals, replay

FAR = 0.10


def measure(path: str) -> str:
    rates: dict[int, Checked] = {}
    compressed: set[int] = set()
    under_cpr = False
    for event in replay(path):
        if isinstance(event, Technical) and event.code == Flag.COMPRESSIONS:
            under_cpr = event.active
        elif isinstance(event, Vitals) and event.hr is not None:
            rates[event.t] = event.hr
            compressed |= {event.t} if under_cpr else set()
    trusted = {t: hr.value for t, hr in rates.items() if hr.derived and hr.reliable}
    reports = {t: hr.value for t, hr in rates.items() if not hr.derived}
    errors = {t: abs(trusted[t - 1] - own) for t, own in reports.items() if t - 1 in trusted}
    far = [t for t, error in errors.items() if error > FAR * reports[t]]
    return (
        f"{path}: {len(trusted)} derived rates trusted, of {len(rates) - len(reports)}; "
        f"{len(reports)} reports, {len(reports.keys() & compressed)} of them under compressions; "
        f"{len(errors)} compared, median difference {median(errors.values() or [0]):.1f} a minute; "
        f"{len(far)} over {FAR:.0%} apart, at seconds {far}"
    )


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        print(measure(argument))
