import re

import pytest
import typer
from typer.testing import CliRunner

from appraise_rt.cli.main import build_app
from appraise_rt.cli.menu import MENU, MODULES
from appraise_rt.study.evaluation.options import STAND_IN_GOAL_FPR, STAND_IN_GOAL_TPF


def shown(*words):
    done = CliRunner().invoke(build_app(), [*words, "--help"], env={"COLUMNS": "200"})
    assert done.exit_code == 0
    return done.output


def test_the_commands_are_grouped_by_who_uses_them():
    listed = re.findall(r"^(?:╭─ ([A-Z][\w ]+) ─|│ ([a-z][\w-]+) )", shown(), re.MULTILINE)
    wanted = [word for heading, names in MENU.items() for word in (heading, *names)]
    assert [heading or name for heading, name in listed] == ["Options", *wanted]


@pytest.mark.slow
def test_no_help_shows_a_python_type():
    calculators = typer.main.get_command(build_app()).commands["calculate"].commands
    pages = [(), *((name,) for name in MODULES), *(("calculate", name) for name in calculators)]
    for words in pages:
        assert not re.findall(r"<(?:list|bool|str|int|float|path)[^>]*>", shown(*words), re.I)


@pytest.mark.parametrize("name", MODULES)
def test_a_command_is_found_when_only_its_module_is_loaded(name):
    assert name in typer.main.get_command(build_app(name)).commands


def test_the_help_gives_the_goals_that_stand_in():
    text = shown("evaluate")
    assert re.search(rf"--goal-tpf .* Default: {STAND_IN_GOAL_TPF:g},", text)
    assert re.search(rf"--goal-fpr .* Default: {STAND_IN_GOAL_FPR:g},", text)
