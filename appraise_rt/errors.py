"""Errors that the user can cure."""

import importlib.util
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError


class InputError(ValueError):
    """Bad usage or input. The message names the cause and the cure; commands exit with 2."""


def explain(error: "ValidationError", source: str) -> InputError:
    """Turn pydantic's report on `source` (a file, say) into one message without its values."""
    problems = []
    for problem in error.errors():
        key = ".".join(str(part) for part in problem["loc"])
        if problem["type"] == "extra_forbidden":
            problems.append(f"unknown key '{key}' (check its spelling, or remove it)")
        else:
            message = problem["msg"].removeprefix("Value error, ")
            problems.append(f"{key}: {message}" if key else message)
    return InputError(f"{source}: {'; '.join(problems)}")


def need_extra(extra: str, purpose: str, *modules: str) -> None:
    """Say how to install an extra if one of `modules` is missing."""
    missing = [name for name in modules if importlib.util.find_spec(name) is None]
    if missing:
        raise InputError(
            f"{purpose} needs {', '.join(missing)}. Install the {extra} extra: "
            f"pip install '.[{extra}]' in a clone of appraise-rt."
        )


def need_study_extra(purpose: str, *modules: str) -> None:
    need_extra("study", purpose, *modules)
