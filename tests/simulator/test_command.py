"""`appraise-rt simulate`, to a file and to a pseudo-terminal."""

import signal
import subprocess
import threading
import time

import pytest
import serial
from typer.testing import CliRunner

from appraise_rt.analysis.session import Session
from appraise_rt.analysis.settings import Setup
from appraise_rt.cli.simulate import SCENARIO_HELP, app
from appraise_rt.detection.model import load_model
from appraise_rt.devices.framing import Framer
from appraise_rt.devices.profiles import load_profile, profile_names
from appraise_rt.devices.registry import make_driver
from appraise_rt.errors import InputError
from appraise_rt.readings import Wave
from appraise_rt.simulator.scenarios import SCENARIOS
from appraise_rt.simulator.stream import simulate
from appraise_rt.simulator.terminal import play
from tests.devices import bench
from tests.helpers import COMMAND, wait_for

pytestmark = pytest.mark.slow


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def start_playing(link, profile, seconds, speed, scenario="noisy"):
    arguments = (scenario, profile, seconds, 3, link, speed)
    thread = threading.Thread(target=play, args=arguments, daemon=True)
    thread.start()
    wait_for(link.exists, "the link")
    return thread


def converse(link, profile):
    """All that the monitor sends to its own driver, until it hangs up."""
    driver, data = make_driver(profile), b""
    framer = Framer(driver)
    with serial.Serial(str(link), timeout=0.02) as port:
        driver.port_opened()
        try:
            while True:
                port.write(driver.requests(time.monotonic()))
                data += (chunk := port.read(port.in_waiting or 1))
                for piece in framer.split(chunk):
                    driver.decode(piece.body, time.monotonic())
        except OSError:
            return data


def events(data, profile):
    session = Session(Setup(profile=profile, model=load_model("default")))
    return [event for step in session.feed(data, 0.0) for event in step.events]


def test_a_live_ge_monitor_is_asked_for_the_arterial_wave(tmp_path):
    profile, link = load_profile("ge-s5"), tmp_path / "port"
    start_playing(link, profile, 300, 300, "arterial-shock")
    readings = bench.read(profile, converse(link, profile))
    assert all(bench.blocks(wave, readings) for wave in set(Wave) - {Wave.CO2})


def test_a_file_depends_only_on_the_seed(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        run("--scenario", "noisy", "--minutes", 0.5, "--seed", seed, "--out", tmp_path / name)
    a, b, c = ((tmp_path / name).read_bytes() for name in "abc")
    assert a == b == b"".join(simulate("noisy", load_profile("propaq-style"), 30, seed=1))
    assert a != c


@pytest.mark.parametrize("name", profile_names())
def test_the_terminal_carries_the_same_as_the_file(name, tmp_path):
    profile = load_profile(name)
    playing = start_playing(tmp_path / "port", profile, 120, speed=1e6)
    time.sleep(0.1)
    live, file = converse(tmp_path / "port", profile), b"".join(simulate("noisy", profile, 120, 3))
    assert live == file or profile.protocol == "philips-intellivue"  # which echoes the host's ids
    assert events(live, profile) == events(file, profile) != []
    playing.join(60)
    assert list(tmp_path.iterdir()) == []


def test_it_is_never_faster_than_asked(tmp_path):
    profile = load_profile("propaq-style")
    began = time.monotonic()
    start_playing(tmp_path / "port", profile, 31, speed=30)
    converse(tmp_path / "port", profile)
    assert time.monotonic() - began >= 0.75


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_it_cleanly(stop, tmp_path):
    link = tmp_path / "port"
    with subprocess.Popen([*COMMAND, "simulate", "--scenario", "stable", "--pty", link]) as process:
        wait_for(link.exists, "the link")
        with serial.Serial(str(link), timeout=60) as port:
            assert port.read(1)
            process.send_signal(stop)
            assert process.wait(60) == 0
    assert not link.is_symlink()


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ("--scenario stable", "either --out FILE or --pty"),
        ("--scenario stable --out kept --pty port", "either --out FILE or --pty"),
        ("--scenario stable --out kept --speed 2", "goes with --pty"),
        ("--scenario stable --pty port --speed 0", "above 0"),
        ("--scenario stable --out kept --minutes nan", "a second or more"),
        ("--scenario stable --out kept --minutes -1", "a second or more"),
        ("--scenario stable --out kept --profile none", "propaq-style"),
        ("--scenario none --out kept", "late-bleed"),
        ("--scenario stable --pty kept", "another name"),
    ],
)
def test_bad_usage_names_the_cure_and_touches_nothing(arguments, cure, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    (tmp_path / "kept").write_text("mine")
    with pytest.raises(InputError, match=cure):
        run(*arguments.split())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_story_that_is_cut_short_says_so(tmp_path):
    done = run("--scenario", "two-patients", "--minutes", 1, "--out", tmp_path / "short")
    assert "to play in full" in done.stderr


def test_the_help_names_every_scenario():
    assert all(name in SCENARIO_HELP for name in SCENARIOS)
