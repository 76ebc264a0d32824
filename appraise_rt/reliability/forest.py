"""The fitted part of the gate: sums of small decision trees, kept as JSON in `trees/`.

A tree is a number, or `[feature, threshold, tree if at most, tree if above]`. The sum of a
forest's trees is the log odds of "yes". `tools/fit_gate.py` rebuilds the files.
"""

import json
from collections.abc import Sequence
from functools import cache
from math import exp
from pathlib import Path
from typing import Any, NamedTuple

FORMAT = 1
# Most questions are easy. Past these log odds the remaining trees are skipped, and the answer is
# given this probability.
SETTLED = 4.0
CERTAIN = 0.997
SHIPPED_FOLDER = Path(__file__).with_name("trees")


class Forest:
    """Gives the probability of "yes" for a row of features, in the order of `features`."""

    def __init__(self, features: Sequence[str], trees: Sequence[Any]) -> None:
        self.features = tuple(features)
        self._trees = [self._indexed(tree) for tree in trees]

    def probability(self, row: Sequence[float]) -> float:
        # For one row at a time, plain Python is quicker than numpy.
        log_odds = 0.0
        for node in self._trees:
            while type(node) is tuple:
                node = node[3] if row[node[0]] > node[1] else node[2]
            log_odds += node
            if not -SETTLED < log_odds < SETTLED:
                return CERTAIN if log_odds > 0 else 1 - CERTAIN
        return 1 / (1 + exp(-log_odds))

    def _indexed(self, tree: Any) -> Any:
        if not isinstance(tree, list):
            return float(tree)
        feature, threshold, below, above = tree
        return self.features.index(feature), threshold, self._indexed(below), self._indexed(above)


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
