"""Speed, memory and disk. Each benchmark yields figures; none is a test."""

from typing import NamedTuple


class Figure(NamedTuple):
    what: str
    value: float
    unit: str
    must: float | None = None
    goal: float | None = None
    higher_is_better: bool = False

    def __str__(self) -> str:
        line = f"{self.what:62}{round(self.value, 2):9g} {self.unit:8}"
        for name, target in (("must", self.must), ("goal", self.goal)):
            if target is not None:
                met = self.value >= target if self.higher_is_better else self.value <= target
                ratio = f", {self.value / target:.2f} of it" if target else ""
                line += f"  {name} {target:g}: {'met' if met else 'MISSED'}{ratio}"
        return line.rstrip()
