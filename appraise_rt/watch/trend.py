"""The last quarter of an hour of a case's vitals, thinned to what a small chart can show."""

from collections import defaultdict

from appraise_rt.events import Checked

STEP_S = 15
STEPS = 60


class Trend:
    def __init__(self) -> None:
        self._steps: dict[str, dict[int, Checked]] = defaultdict(dict)

    def add(self, vital: str, t: int, checked: Checked) -> None:
        """Each step keeps its last reliable value, or else its last."""
        steps, step = self._steps[vital], t // STEP_S
        if checked.reliable or not steps.get(step, checked).reliable:
            steps[step] = checked
        while (oldest := next(iter(steps))) <= step - STEPS:
            del steps[oldest]

    def until(self, vital: str, t: float) -> list[Checked | None]:
        """One item for each of the `STEPS` steps that end with case time `t`."""
        steps, last = self._steps[vital], int(t // STEP_S)
        return [steps.get(step) for step in range(last - STEPS + 1, last + 1)]
