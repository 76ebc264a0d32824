"""How well the heart rate counted from the ECG agrees with a transport monitor's own reports.

Each report is compared with the rate derived in the second before it, where the gate trusts that.
"""

import argparse
from statistics import median

from appraise_rt import Checked, Flag, Technical, Vitals, replay

FAR = 0.10


def measure(path: str, irregular: set[int]) -> str:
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
    lines = [
        f"{path}: {len(trusted)} derived rates trusted, of {len(rates) - len(reports)}; "
        f"{len(reports)} reports, {len(reports.keys() & compressed)} of them under compressions"
    ]
    parts = {"all": set(errors)}
    if irregular:
        parts |= {"irregular": errors.keys() & irregular, "the rest": errors.keys() - irregular}
    for name, times in parts.items():
        far = sorted(t for t in times if errors[t] > FAR * reports[t])
        usual = median([errors[t] for t in times] or [0])
        lines.append(
            f"  {name}: {len(times)} compared, median difference {usual:.1f} a minute; "
            f"{len(far)} over {FAR:.0%} apart, at seconds {far}"
        )
    return "\n".join(lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="+")
    parser.add_argument(
        "--irregular",
        nargs=2,
        type=int,
        action="append",
        default=[],
        metavar=("FIRST", "LAST"),
        help="the seconds of a stretch of irregular rhythm, to count apart; may be repeated",
    )
    options = parser.parse_args()
    seconds = {t for first, last in options.irregular for t in range(first, last + 1)}
    for recording in options.recordings:
        print(measure(recording, seconds))
