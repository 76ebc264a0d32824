"""A program written against a release finds every name that it used.

`names-0.1.0.json` lists that release's commands with their flags, and its Python names with their
arguments or fields. Never change it; a new release adds a list of its own.
"""

import importlib
import inspect
import json
from pathlib import Path

import pytest
import typer

from appraise_rt.cli.main import build_app

RELEASES = pytest.mark.parametrize(
    "release", sorted(Path(__file__).parent.glob("names-*.json")), ids=lambda path: path.stem
)


@RELEASES
def test_its_commands_and_flags_exist(release):
    root = typer.main.get_command(build_app())
    for words, flags in json.loads(release.read_text())["commands"].items():
        command = root
        for word in words.split():
            command = command.commands[word]
        known = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
        assert set(flags.split()) <= known, words


@RELEASES
def test_its_python_names_exist_and_take_the_same_arguments(release):
    for path, kept in json.loads(release.read_text())["python"].items():
        module, _, name = path.rpartition(".")
        found = getattr(importlib.import_module(module), name)
        assert [each for each in kept.get("members", "").split() if not hasattr(found, each)] == []
        assert set(kept.get("fields", "").split()) <= set(getattr(found, "model_fields", ())), path
        if "positional" not in kept:
            continue
        parameters = inspect.signature(found).parameters
        positional, named = kept["positional"].split(), kept["named"].split()
        assert list(parameters)[: len(positional)] == positional, path
        assert set(named) <= set(parameters), path
        for added in set(parameters) - {*positional, *named}:
            assert parameters[added].default is not inspect.Parameter.empty, (path, added)
