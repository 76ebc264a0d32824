"""A scenario as a monitor's bytes, or as readings with no wire between."""

from collections.abc import Iterator
from datetime import UTC, datetime

from appraise_rt.devices.profiles import Profile
from appraise_rt.readings import PatientLeft, Reading, Wave, WaveBlock
from appraise_rt.simulator.bedside import first_sample_after
from appraise_rt.simulator.monitors import Cable, make_monitor
from appraise_rt.simulator.scenarios import screens

START = datetime(2025, 1, 1, 12, tzinfo=UTC)  # fixed, so that a seed always gives the same bytes
RATES = {Wave.ECG: 182.0, Wave.PLETH: 91.0, Wave.RESP: 22.75}  # Hz, as `propaq-style`


def simulate(
    scenario: str, profile: Profile, seconds: int, seed: int = 0, start: datetime = START
) -> Iterator[bytes]:
    """What the monitor sends in each second, once it has been asked."""
    monitor = Cable(lambda: make_monitor(profile, start))
    monitor.assume_asked()
    return map(monitor.send, screens(scenario, seed, seconds, monitor.rates))


def readings(scenario: str, seed: int, seconds: int) -> Iterator[Reading]:
    """What a faultless driver would make of the scenario, with `t` = 0 at the first numerics."""
    mode = "monitoring"
    for screen in screens(scenario, seed, seconds, RATES):
        if screen.mode != "monitoring" and screen.mode != mode:
            yield PatientLeft(screen.t, screen.mode)
        mode = screen.mode
        for wave, samples in screen.waves.items():
            rate = RATES[wave]
            yield WaveBlock(first_sample_after(screen.t - 1, rate) / rate, wave, rate, samples)
        if screen.cuff is not None and screen.cuff.t == screen.t:
            yield screen.cuff
        yield screen.numerics
