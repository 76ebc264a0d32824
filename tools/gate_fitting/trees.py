"""Fits a forest with scikit-learn, and writes it in the gate's own form."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from sklearn.ensemble import HistGradientBoostingClassifier

from appraise_rt.readings import Samples
from appraise_rt.reliability.forest import FORMAT, Forest


class Size(NamedTuple):
    trees: int
    leaves: int  # in each tree
    learning_rate: float


class Fitted(NamedTuple):
    features: Sequence[str]
    trees: list[Any]

    def forest(self) -> Forest:
        return Forest(self.features, self.trees)

    def to_json(self) -> str:
        """One tree a line."""
        trees = ",\n".join(json.dumps(tree) for tree in self.trees)
        features = json.dumps(self.features)
        return f'{{"format": {FORMAT},\n"features": {features},\n"trees": [\n{trees}\n]}}\n'


def fit_trees(features: Sequence[str], rows: Samples, answers: Samples, size: Size) -> Fitted:
    """A larger value of a feature named `*_error` may only ever speak for "no"."""
    model = HistGradientBoostingClassifier(
        max_iter=size.trees,
        max_leaf_nodes=size.leaves,
        learning_rate=size.learning_rate,
        min_samples_leaf=100,
        l2_regularization=20,
        max_features=0.4,
        max_bins=127,
        monotonic_cst=[-name.endswith("_error") for name in features],
        early_stopping=False,
        random_state=0,
    ).fit(rows, answers)
    # scikit-learn has no public way to read these trees, so check that they were read rightly.
    trees = [_nested(tree.nodes, 0, features) for (tree,) in model._predictors]
    fitted = Fitted(list(features), [round(model._baseline_prediction.item(), 3), *trees])
    forest, sample = fitted.forest(), rows[:: len(rows) // 200]
    ours = [forest.probability(row) for row in sample.tolist()]
    if abs(model.predict_proba(sample)[:, 1] - ours).mean() > 0.02:
        raise RuntimeError("the trees were misread: has scikit-learn changed how it stores them?")
    return fitted


def _nested(nodes: Any, at: int, features: Sequence[str]) -> Any:
    node = nodes[at]
    if node["is_leaf"]:
        return round(float(node["value"]), 3)
    threshold = float(f"{node['num_threshold']:.4g}")
    below, above = (_nested(nodes, node[side], features) for side in ("left", "right"))
    return [features[node["feature_idx"]], threshold, below, above]
