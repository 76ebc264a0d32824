"""Models that notify soon on the simulated bleed, and stay as they are from release to release."""

from appraise_rt.detection.model import load_model

MODEL = load_model("default-1")
QUICK_MODEL = MODEL.with_timing(first_s=5, interval_s=5, smoothing_s=5, window_s=20)
EARLY_MODEL = MODEL.with_timing(first_s=10, smoothing_s=5, window_s=20)  # still each 15 s


def opposite(model):
    """The same model with every score turned over."""
    members = [
        {"intercept": 1 - m.intercept, "weights": {k: -w for k, w in m.weights.items()}}
        for m in model.members
    ]
    return model.model_validate(model.model_dump() | {"name": "opposite", "members": members})
