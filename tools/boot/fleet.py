"""Steps 1 to 5 of docs/fleet.md, on a new system that is first the server and then a unit too.

The commands are read from the guide. Each is run as it stands, unless it is one of `STAND_INS`.
"""

import shlex
import time
import tomllib
from collections.abc import Callable

from tools.boot.checks import CONFIG, INSTALL, recording
from tools.boot.guest import PATIENCE_S, Failure, Guest, expect
from tools.boot.manual import blocks, commands, follow, in_manual

GUIDE = "fleet.md"
ACCOUNTS = ("medic-1", "clinician", "investigator", "archive")
SERVERS = "mosquitto appraise-rt-archive"
ARCHIVE_LOG = "sudo journalctl -u appraise-rt-archive"
LIST = "sudo appraise-rt archive --out /var/lib/appraise-rt-archive --list"
ARRIVED = "events whole; files held"
END_CASE = "sudo appraise-rt end-case"
STATUS = "appraise-rt status"
UNCOMMENT = r"sed -i -E 's/^#(unit |\[mqtt\]|url |username |ca_file |send_cases )/\1/'"

StandIn = Callable[[str], str]


def _password(account: str) -> str:
    return f"{account}'s $ecret #1"


def _typed(command: str) -> str:
    twice = [_password(account) for account in ACCOUNTS for _ in range(2)]
    return shlex.join(["python3", "-I", "/usr/local/lib/typist.py", command, *twice])


def _edited(editor: str) -> StandIn:
    """`editor` is a shell command that takes the file's name as its last word."""
    script = shlex.quote(f'#!/bin/sh\n{editor} "$1"')
    return lambda command: f"echo {script} >editor; chmod +x editor; EDITOR=$PWD/editor {command}"


def _password_entered(account: str) -> StandIn:
    return _edited(f"echo {shlex.quote(_password(account))} >")


# What needs a network, or a person at the keyboard.
STAND_INS: dict[str, StandIn] = {
    "sudo apt install mosquitto python3-venv": lambda command: command.replace(
        "sudo apt install", "dpkg --status"
    ),
    "sudo deploy/install.sh --program-only": lambda command: f"{command} --wheels kit/wheels",
    f"for name in {' '.join(ACCOUNTS)}; do "
    "sudo mosquitto_passwd /etc/mosquitto/passwords $name; done": _typed,
    "sudoedit /etc/appraise-rt-archive/archive.env": _edited("grep broker.example.org"),
    "sudoedit /etc/appraise-rt-archive/mqtt-password": _password_entered("archive"),
    f"sudoedit {CONFIG}": _edited(UNCOMMENT),
    "sudoedit /etc/appraise-rt/mqtt-password": _password_entered("medic-1"),
}


def _type(guest: Guest, command: str) -> None:
    guest.technician(STAND_INS[command](command) if command in STAND_INS else command)


def _until_it_says(guest: Guest, command: str, words: str) -> str:
    deadline = time.monotonic() + PATIENCE_S
    while words not in (said := guest.technician(command, None)):
        if time.monotonic() > deadline:
            raise Failure(f"`{command}` never said `{words}`:\n{said}")
        time.sleep(3)
    return said


def _connected_case(guest: Guest) -> str:
    guest.wait_for("the broker", lambda status: status.broker == "connected")
    return recording(guest)


def _end_and_archive(guest: Guest, case: str) -> None:
    guest.pull("adapter")  # or the next case would start
    follow(guest, END_CASE)
    _until_it_says(guest, in_manual(LIST), f"{case}  {in_manual(ARRIVED)}")
    follow(guest, LIST)  # which fails if it lists a problem


def _never_restarted(guest: Guest) -> None:
    shown = guest.root(f"systemctl show --property Id,ActiveState,NRestarts {SERVERS}")
    expect(shown.count("=active") == shown.count("NRestarts=0") == 2, f"systemd says:\n{shown}")


def server(guest: Guest) -> str:
    guest.change_system("server.img")
    guest.boot()
    for step in (1, 2, 3, 4):
        for command in commands(GUIDE, step):
            _type(guest, command)
    guest.technician("rm ca.key broker.key")
    _until_it_says(guest, in_manual(ARCHIVE_LOG), in_manual("collecting from"))
    _never_restarted(guest)
    expect(not guest.root("find /etc -name appraise-rt.service"), "it has a unit's service")
    return "the broker and the archive ran under systemd, and the archive logged in"


def unit(guest: Guest) -> str:
    follow(guest, INSTALL)
    guest.plug("adapter")
    for command in commands(GUIDE, 5):
        if command not in (STATUS, LIST):  # these two come below, once they have cause to succeed
            _type(guest, command)
    config = tomllib.loads(guest.root(f"cat {CONFIG}"))
    shown = tomllib.loads(dict(blocks(GUIDE, 5))["toml"])
    expect(shown.items() <= config.items(), f"the settings are not the guide's: {config}")
    case = _connected_case(guest)
    expect("broker     connected" in (said := follow(guest, STATUS)), f"status said:\n{said}")
    _end_and_archive(guest, case)
    return f"it connected over TLS, and its case was listed as `{ARRIVED}`"


def reboot(guest: Guest) -> str:
    guest.shut_down()
    guest.boot("adapter")
    _end_and_archive(guest, _connected_case(guest))
    _never_restarted(guest)
    said = guest.root("appraise-rt verify /var/lib/appraise-rt-archive/medic-1")
    expect(said.count("reproduced: yes") >= 2, f"verify said:\n{said}")
    return "the broker and the archive came back, a second case arrived, and both cases verified"


CHECKS: dict[str, Callable[[Guest], str]] = {
    "a new server": server,
    "a unit that sends its cases": unit,
    "a reboot of the server": reboot,
}
