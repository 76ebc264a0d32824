"""Makes this code pass for an earlier release, so that a test can upgrade from it."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from appraise_rt.reliability.gate import Gate

EARLIER = "0.0.9"
NAME_THE_VERSION = ("analysis.case", "service.storage.recorder", "store.upgrade")
NAME_THE_BUILD = (
    *("service.storage.recorder", "service.storage.recovery", "service.storage.checkpoint"),
    *("store.upgrade", "store.verify"),
)


@contextmanager
def earlier_release(verdict=None):
    """`verdict` holds what its gate said differently of each heart rate."""
    judge = Gate.judge

    def judge_differently(*given):
        checked = judge(*given)
        if "hr" in checked:
            checked["hr"] = checked["hr"].model_copy(update=verdict)
        return checked

    with ExitStack() as stack:
        for module in NAME_THE_VERSION:
            stack.enter_context(patch(f"appraise_rt.{module}.VERSION", EARLIER))
        for module in NAME_THE_BUILD:
            stack.enter_context(patch(f"appraise_rt.{module}.build", lambda: "an earlier one"))
        if verdict:
            stack.enter_context(patch.object(Gate, "judge", judge_differently))
        yield
