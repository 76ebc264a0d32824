"""The fitted part of the gate: sums of small decision trees, kept as JSON in `trees/`.

A tree is a number, or `[feature, threshold, tree if at most, tree if above]`. The sum of a
forest's trees is the log odds of "yes". `tools/fit_gate.py` rebuilds the files.
"""

import json
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from math import exp
from pathlib import Path
from typing import Any, NamedTuple

FORMAT = 1
# Most questions are easy. Past these log odds the remaining trees are skipped, and the answer is
# given this probability.
SETTLED = 4.0
CERTAIN = 0.997
SHIPPED_FOLDER = Path(__file__).with_name("trees")

Judge = Callable[[Sequence[float]], float]  # a row of features to the probability of "yes"


class Forest:
    """Gives the probability of "yes" for a row of features, in the order of `features`."""

    def __init__(self, features: Sequence[str], trees: Sequence[Any]) -> None:
        self.features = tuple(features)
        self._trees = trees

    def __reduce__(self) -> tuple[Any, ...]:
        return Forest, (self.features, self._trees)  # compiled code cannot be pickled

    def probability(self, row: Sequence[float]) -> float:
        log_odds = self._log_odds(row)
        if -SETTLED < log_odds < SETTLED:
            return 1 / (1 + exp(-log_odds))
        return CERTAIN if log_odds > 0 else 1 - CERTAIN

    @cached_property
    def _log_odds(self) -> Callable[[Sequence[float]], float]:
        """The trees as one Python function, which is several times as quick as walking them.

        Only numbers are written into its source, whatever the file holds.
        """
        names = "".join(f"x{at}, " for at in range(len(self.features)))
        lines = ["def log_odds(row):", f" [{names}] = row", " s = 0.0"]
        for tree in self._trees:
            lines += [
                f" s += {self._expression(tree)}",
                f" if s >= {SETTLED} or s <= -{SETTLED}: return s",
            ]
        scope: dict[str, Judge] = {}
        exec("\n".join([*lines, " return s"]), scope)
        return scope["log_odds"]

    def _expression(self, tree: Any) -> str:
        if not isinstance(tree, list):
            return repr(float(tree))
        feature, threshold, below, above = tree
        test = f"x{self.features.index(feature)} > {float(threshold)!r}"
        return f"({self._expression(above)} if {test} else {self._expression(below)})"


class Forests(NamedTuple):
    """Each answers one question."""

    qrs: Forest  # is this peak of the ECG a beat?
    pulse: Forest  # is this cycle of the pleth one beat long?
    breath: Forest  # is this cycle of the respiration wave one breath long?
    hr: Forest  # is the monitor's heart rate right?
    rr: Forest  # is its respiratory rate right?


@cache
def shipped_forests() -> Forests:
    paths = [SHIPPED_FOLDER / f"{name}.json" for name in Forests._fields]
    stored = [json.loads(path.read_bytes()) for path in paths]
    return Forests(*(Forest(forest["features"], forest["trees"]) for forest in stored))
