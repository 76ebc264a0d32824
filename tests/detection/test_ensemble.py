from appraise_rt.detection.ensemble import Ensemble
from appraise_rt.detection.model import load_model


def test_members_are_averaged_with_the_same_rounding_on_every_python():
    first = load_model("default").members[0]
    members = [first.model_copy(update={"intercept": each}) for each in (0.1, 0.2, 0.3)]
    line = Ensemble(members).line(tuple(first.weights))
    assert line.intercept == (0.1 + 0.2 + 0.3) / 3 != 0.6 / 3
