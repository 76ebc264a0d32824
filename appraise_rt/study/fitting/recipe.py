"""All that is decided about a model before it meets any patient."""

from dataclasses import dataclass, replace
from typing import Self, TypeVar

from appraise_rt.detection.model import (
    INPUTS,
    MAX_NAME,
    STRATEGIES,
    Input,
    Model,
    Strategy,
    Timing,
)
from appraise_rt.errors import InputError

Choice = TypeVar("Choice", bound=str)


@dataclass(frozen=True, slots=True)
class Recipe:
    name: str
    strategy: Strategy
    inputs: tuple[Input, ...]
    largest_member: int  # a member is fitted to each subset of the inputs, up to this size
    timing: Timing

    @classmethod
    def like(cls, model: Model) -> Self:
        largest = max(len(member.weights) for member in model.members)
        return cls(model.name, model.strategy, model.inputs, largest, model.timing)

    def changed(
        self, name: str, strategy: str | None, inputs: str | None, minutes: float | None
    ) -> Self:
        """With what the user typed; None changes nothing."""
        recipe = replace(self, name="".join(filter(str.isprintable, name))[:MAX_NAME] or "model")
        if strategy is not None:
            recipe = replace(recipe, strategy=_one_of(STRATEGIES, strategy, "strategy"))
        if inputs is not None:
            wanted = {_one_of(INPUTS, each, "input") for each in inputs.split(",")}
            recipe = replace(recipe, inputs=tuple(each for each in INPUTS if each in wanted))
        if minutes is not None:
            seconds = max(round(60 * minutes), self.timing.first_s)
            recipe = replace(recipe, timing=self.timing.model_copy(update={"training_s": seconds}))
        return recipe


def _one_of(choices: tuple[Choice, ...], typed: str, kind: str) -> Choice:
    for choice in choices:
        if choice == typed.strip().lower().replace("-", "_"):
            return choice
    raise InputError(f"there is no {kind} '{typed}'. Choose from: {', '.join(choices)}.")
