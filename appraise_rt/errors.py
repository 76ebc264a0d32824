"""Errors that the user can cure."""

import importlib.util
from collections.abc import Iterator
from typing import TYPE_CHECKING, get_args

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
            homes = _homes(error.title, str(problem["loc"][-1])) if source.endswith(".toml") else []
            cure = f"it belongs {' or '.join(homes)}" if homes else "check its spelling and place"
            problems.append(f"unknown key '{key}' ({cure})")
        else:
            message = problem["msg"].removeprefix("Value error, ")
            problems.append(f"{key}: {message}" if key else message)
    return InputError(f"{source}: {'; '.join(problems)}")


def _homes(title: str, key: str) -> list[str]:
    """Where a TOML file may have `key`. Pydantic's report gives only its model's name, `title`."""
    from pydantic import BaseModel

    def tables(model: type[BaseModel], path: tuple[str, ...]) -> Iterator[str]:
        for name, field in model.model_fields.items():
            if name == key:
                yield ".".join(path)
            for kind in (field.annotation, *get_args(field.annotation)):
                if isinstance(kind, type) and issubclass(kind, BaseModel):
                    yield from tables(kind, (*path, name))

    models = [model for model in BaseModel.__subclasses__() if model.__name__ == title]
    return [
        f"under the line [{table}], which must have no # before it"
        if table
        else "at the top of the file, before any [table]"
        for model in models
        for table in tables(model, ())
    ]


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
