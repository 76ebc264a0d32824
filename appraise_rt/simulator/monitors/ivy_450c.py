"""An Ivy 450C: one frame a second, unasked. Its stream has no word for standby."""

from datetime import datetime

from appraise_rt.devices import ivy_450c as wire
from appraise_rt.devices.profiles import Profile
from appraise_rt.readings import Wave
from appraise_rt.simulator.monitors.monitor import Monitor, digitise, printed, shown, shown_wave
from appraise_rt.simulator.screen import Screen

BASELINE = 122  # counts, as captured
GAINS = {Wave.ECG: 50, Wave.RESP: 60, Wave.PLETH: 60}  # counts to one unit of the screen's
TEXT = (
    "HR=1;{hr};ECG-II-DIAG;\r"
    "RR=1;{rr};APNEA: 20 SEC;\r"
    "ETCO2=1;;;\r"
    "SPO2=1;{spo2};PR={pulse:3};\r"
    "NIBP=4;{sbp};{dbp};{map};{cuff_pulse};;\r"
    "P1=3;;;;NO TRANSDUCER;\r"
    "P2=3;;;;NO TRANSDUCER;\r"
    "T1=1;{temp};;\r"
    "T2=1;;;\r"
)


class Ivy450cMonitor(Monitor):
    def __init__(self, profile: Profile, start: datetime) -> None:
        super().__init__(profile, start)
        self.rates = {wave: place.stop - place.start for wave, place in wire.CHANNELS.items()}

    def send(self, screen: Screen) -> bytes:
        samples = bytearray([wire.NO_TRANSDUCER]) * wire.SAMPLE_BYTES
        for wave, place in wire.CHANNELS.items():
            counts = BASELINE + GAINS[wave] * shown_wave(screen, wave, self.rates[wave])
            samples[place] = digitise(counts, 0, wire.LARGEST_SAMPLE, wire.NO_TRANSDUCER, "u1")
        cells = {
            name: "" if value is None else printed(name, value)
            for name, value in shown(screen).items()
        }
        return wire.START + samples + TEXT.format(**cells).encode() + wire.END
