import pytest

from appraise_rt.devices.philips import requests, wire
from appraise_rt.devices.philips.results import ObjectClass
from appraise_rt.readings import Numerics, Wave, WaveBlock
from appraise_rt.simulator.monitors.philips.monitor import PhilipsMonitor
from tests.devices import bench
from tests.devices import philips_bytes as known
from tests.devices.bench import Reader, only, plain, read, seconds_of

NAME = "philips-intellivue"
CONNECT = wire.frame(requests.CONNECT)


class Cable:
    """Our driver and a simulated monitor, on a host's clock that the test turns."""

    def __init__(self):
        self.host, self.t = 0.0, 0
        self.reader = Reader(NAME)
        self.monitor = PhilipsMonitor(bench.profile(NAME), bench.START, lambda: self.host)
        self.readings, self.sent = [], []
        self.tamper = lambda data: data

    def run(self, seconds, host_s=1.0, looks=4):
        """Until the monitor has shown `seconds` more, each taking `host_s`."""
        end = self.t + seconds
        while self.t < end:
            for _ in range(looks):
                self.host += host_s / looks
                data = self.reader.driver.requests(self.host)
                self.sent += [(self.host, frame + wire.END) for frame in data.split(wire.END)[:-1]]
                self.monitor.receive(self.tamper(data))
                self.readings += self.reader.feed(self.monitor.replies(), self.host)
            if self.monitor.asked:
                data = self.monitor.send(bench.screen(self.t, self.monitor.rates))
                self.readings += self.reader.feed(data, self.host)
                self.t += 1
            assert self.host < 1000, "the monitor was never asked"

    def times_of(self, frame):
        return [host for host, sent in self.sent if sent == frame]


def test_our_messages_are_the_known_ones():
    labels = (requests.LEAD_II, requests.PLETH, requests.RESP)
    assert wire.frame(requests.RELEASE) == known.RELEASE == Reader(NAME).driver.farewell()
    assert wire.frame(requests.confirm(1)) == known.CONFIRM
    assert wire.frame(requests.choose_waves(2, labels)) == known.CHOOSE_WAVES
    assert wire.frame(requests.periodic_poll(3, 1, ObjectClass.NUMERICS, 60)) == known.POLL_NUMERICS
    assert wire.frame(requests.periodic_poll(4, 2, ObjectClass.WAVES, 60)) == known.POLL_WAVES
    assert len(requests.CONNECT) == 300
    assert CONNECT.startswith(bytes.fromhex("c0 1101 012c 0dff0128"))
    assert CONNECT.endswith(bytes.fromhex("0000 f6fe c1"))


def test_a_real_monitors_answers_lead_to_the_polls():
    reader = Reader(NAME)
    sent = {t / 4: data for t in range(20) if (data := reader.driver.requests(t / 4))}
    assert sent == {0: known.RELEASE, 0.25: CONNECT, 2.25: CONNECT, 4.25: CONNECT}
    reader.feed(wire.frame(known.ACCEPT), 5)
    assert reader.driver.requests(5) == b""
    reader.feed(wire.frame(known.CREATED), 5)
    sent = reader.driver.requests(5)
    assert sent.startswith(known.CONFIRM) and sent.count(wire.END) == 4


@pytest.mark.parametrize(
    ("host_s", "looks"), [(1, 4), (0.001, 1), (2.5, 1)], ids=["live", "fast", "slow"]
)
def test_one_association_lasts_and_gives_the_readings_of_a_file(host_s, looks):
    cable = Cable()
    cable.run(80, host_s, looks)
    assert len(cable.times_of(CONNECT)) == 1
    assert plain(cable.readings) == plain(read(NAME, *seconds_of(NAME, 80)))
    times = [host for host, _ in cable.sent]
    assert all(fifth - first > 0.128 for first, fifth in zip(times, times[4:], strict=False))


def test_an_abort_after_the_host_stalled_is_followed_by_a_new_association():
    cable = Cable()
    cable.run(5)
    cable.host += 30
    cable.run(10)
    assert len(cable.times_of(CONNECT)) == 2
    assert only(Numerics, cable.readings)[-1].hr == 60 + 14
    bench.assert_orderly(cable.readings)


def test_an_association_left_by_an_earlier_run_is_released_even_if_the_first_try_is_lost():
    cable = Cable()
    cable.monitor.receive(CONNECT)
    cable.monitor.replies()
    cable.tamper = lambda data: data if cable.host > 0.3 else b""
    cable.run(2)
    assert len(cable.times_of(known.RELEASE)) == 2 and only(Numerics, cable.readings)


def test_a_poll_that_was_lost_is_sent_again():
    cable = Cable()
    poll_of_waves = bytes.fromhex("0009 0000 0001 0008")
    cable.tamper = lambda data: data if cable.host > 2 else data.replace(poll_of_waves, b"")
    cable.run(10)
    assert only(WaveBlock, cable.readings) and len(cable.times_of(CONNECT)) == 1


def test_a_monitor_without_lead_ii_is_asked_for_its_three_leads():
    cable = Cable()
    lead_ii = requests.LEAD_II.to_bytes(4)
    cable.tamper = lambda data: b"".join(
        wire.frame(wire.unframe(frame[1:]).replace(lead_ii, bytes(4)))
        for frame in data.split(wire.END)[:-1]
    )
    cable.run(70)
    ecg = bench.blocks(Wave.ECG, cable.readings)
    assert {block.rate for block in ecg} == {250}
    assert ecg[0].t < 32 and ecg[-1].t > 67 and not any(block.gap for block in ecg[1:])


def test_the_simulated_monitor_answers_the_known_keep_alive_and_ends_a_poll_in_time():
    cable = Cable()
    cable.monitor.receive(CONNECT + known.CONFIRM + known.POLL_NUMERICS)
    assert cable.monitor.replies().startswith(wire.frame(known.ACCEPT))
    for cable.host in range(4, 61, 4):
        cable.monitor.receive(known.KEEP_ALIVE)
        assert cable.monitor.replies() and cable.monitor.asked
    cable.host = 61
    assert cable.monitor.send(bench.screen(0, cable.monitor.rates)) == b""
    cable.host = 71
    assert cable.monitor.send(bench.screen(1, cable.monitor.rates))[5] == wire.Kind.ABORT
