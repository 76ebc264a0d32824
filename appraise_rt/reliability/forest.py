"""The fitted part of the gate: sums of small decision trees, kept as JSON in `trees/`.

A tree is a number, or `[feature, threshold, tree if at most, tree if above]`. The sum of a
forest's trees is the log odds of "yes". `tools/fit_gate.py` rebuilds the files.
"""

import json
from collections.abc import Callable, Sequence
from functools import cache
from math import ceil, exp
from pathlib import Path
from typing import Any, NamedTuple

FORMAT = 1
# Most questions are easy. Past these log odds the remaining trees are skipped, and the answer is
# given this probability.
SETTLED = 4.0
CERTAIN = 0.997
GROVE = 4  # trees compiled at once; a whole forest would take the compiler 7 MB
SHIPPED_FOLDER = Path(__file__).with_name("trees")

Judge = Callable[[Sequence[float]], float]  # a row of features to the probability of "yes"
Grove = Callable[[Sequence[float], float], float]  # adds a few trees to the log odds so far


class Forest:
    """Gives the probability of "yes" for a row of features, in the order of `features`."""

    def __init__(self, features: Sequence[str], trees: Sequence[Any]) -> None:
        self.features = tuple(features)
        self._trees = [self._expression(tree) for tree in trees]
        self._groves: list[Grove | None] = [None] * ceil(len(trees) / GROVE)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_groves": [None] * len(self._groves)}  # code cannot be pickled

    def probability(self, row: Sequence[float]) -> float:
        log_odds = 0.0
        for at, grove in enumerate(self._groves):
            log_odds = (grove or self._compile(at))(row, log_odds)
            if not -SETTLED < log_odds < SETTLED:
                return CERTAIN if log_odds > 0 else 1 - CERTAIN
        return 1 / (1 + exp(-log_odds))

    def _compile(self, at: int) -> Grove:
        """Trees as Python code are several times as quick as walking them."""
        lines = ["def grove(x, s):"]
        for tree in self._trees[at * GROVE : (at + 1) * GROVE]:
            lines += [
                f" s += {tree}",
                f" if s >= {SETTLED} or s <= -{SETTLED}: return s",
            ]
        scope: dict[str, Grove] = {}
        exec("\n".join([*lines, " return s"]), scope)
        self._groves[at] = scope["grove"]
        return scope["grove"]

    def _expression(self, tree: Any) -> str:
        """Only numbers are written into it, whatever the file holds."""
        if not isinstance(tree, list):
            return repr(float(tree))
        feature, threshold, below, above = tree
        test = f"x[{self.features.index(feature)}] > {float(threshold)!r}"
        return f"({self._expression(above)} if {test} else {self._expression(below)})"


class Forests(NamedTuple):
    """Each answers one question."""

    qrs: Forest  # is this peak of the ECG a beat?
    pulse: Forest  # is this cycle of the pleth one beat long?
    breath: Forest  # is this cycle of the respiration wave one breath long?
    hr: Forest  # is the monitor's heart rate right?
    rr: Forest  # is its respiratory rate right?


class _Shipped(Forest):
    """Pickled by its name, which keeps the trees out of every checkpoint."""

    def __init__(self, name: str) -> None:
        stored = json.loads((SHIPPED_FOLDER / f"{name}.json").read_bytes())
        super().__init__(stored["features"], stored["trees"])
        self._name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return _shipped, (self._name,)


@cache
def _shipped(name: str) -> Forest:
    return _Shipped(name)


def shipped_forests() -> Forests:
    return Forests(*map(_shipped, Forests._fields))
