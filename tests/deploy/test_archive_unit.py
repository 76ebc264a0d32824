"""deploy/appraise-rt-archive.service, as far as it can be checked with no systemd running."""

import re
import shlex

import pytest
import typer

from appraise_rt.cli.main import build_app
from tests.deploy.fleet import DEPLOY
from tests.deploy.test_unit import analyze

SERVICE = DEPLOY / "appraise-rt-archive.service"


def setting(name, path=SERVICE):
    return re.search(rf"^{name}=(.*)$", path.read_text(), re.MULTILINE)[1]


@pytest.mark.slow
def test_systemd_finds_no_fault_and_little_exposure():
    assert SERVICE.name not in analyze("verify", SERVICE).stderr
    report = analyze("security", "--offline=true", SERVICE).stdout
    assert float(re.search(r"Overall exposure level .*: ([\d.]+)", report)[1]) <= 2.0


def test_it_has_its_own_account_and_its_command_takes_the_example_options():
    assert f"\nu {setting('User')} " in (DEPLOY / "appraise-rt-archive.sysusers").read_text()
    options = setting("OPTIONS", DEPLOY / "appraise-rt-archive.env")
    _, _, name, *flags = shlex.split(setting("ExecStart").replace("$OPTIONS", options))
    command = typer.main.get_command(build_app(name)).commands[name]
    given = command.make_context(name, flags).params
    assert str(given["out"]) == f"/var/lib/{setting('StateDirectory')}"
