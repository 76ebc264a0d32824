"""A real monitor's datagrams, and what a network does to datagrams."""

import csv
import random
from datetime import UTC, datetime
from functools import cache

import numpy as np
import pytest

from appraise_rt.devices.philips import lan, wire
from appraise_rt.errors import InputError
from appraise_rt.readings import (
    ClockJump,
    ClockTime,
    Cuff,
    Flag,
    Numerics,
    StreamBreak,
    Wave,
    WaveBlock,
)
from tests.devices import bench
from tests.devices.bench import Reader, only, plain
from tests.devices.philips_results import NAME, h, read

WAVES = (Wave.ECG, Wave.PLETH, Wave.RESP)
SETTLED = 26  # datagrams, by when the simulated monitor has described each wave


@pytest.fixture
def real(reference):
    with (reference / "captures/philips-lan-datagrams.tsv").open() as file:
        rows = csv.DictReader(file, delimiter="\t")
        return [h(row["hex"]) for row in rows if row["from"] == "monitor"]


def without_demonstration(message):
    message = message.replace(h("0946 0002 2000"), h("0946 0002 4000"))
    data = bytearray(message)
    leads = [h(f"0950 000a {code}") for code in ("4bb8", "4822", "4bb0", "4182", "500a", "4261")]
    leads += [h(f"096e 0106 {code}") for code in ("0101", "0102", "013d")] + [h("096e 0046 4bb4")]
    for lead in leads:
        if (at := message.find(lead)) >= 0:
            data[at + len(lead)] &= ~0x04
    return bytes(data).replace(h("8400 0512"), h("8000 0512"))


@cache
def simulated():
    return lan.datagrams(b"".join(bench.seconds_of(NAME, 30)))


def by_kind(readings):
    return [only(Numerics | Cuff, readings), *(plain(bench.blocks(w, readings)) for w in WAVES)]


@pytest.mark.parametrize("mode", ["2000", "4000"], ids=["as sent", "by each value's flag alone"])
def test_the_real_datagrams_decode_and_are_refused_as_demonstration_data(real, mode):
    reader = Reader(NAME)
    messages = (each.replace(h("0946 0002 2000"), h(f"0946 0002 {mode}")) for each in real)
    _, *readings = reader.feed(b"".join(map(wire.frame, messages)))
    assert (reader.counts.frames, reader.counts.bad_frames) == (68, 0)
    assert readings == [Numerics(each.t, flags=frozenset({Flag.DEMO_MODE})) for each in readings]
    assert len(readings) == 9


def test_without_those_flags_they_give_the_values_that_were_on_the_screen(real):
    readings = read(*map(without_demonstration, real))
    assert only(ClockTime, readings) == [
        ClockTime(0, datetime(2019, 3, 21, 17, 42, 28, 928000, UTC))
    ]
    numerics = only(Numerics, readings)
    assert (
        numerics == [Numerics(each.t, 60, 15, 95, 60) for each in numerics] and len(numerics) == 9
    )
    assert not only(Cuff | ClockJump | StreamBreak, readings)
    ecg, pleth = bench.blocks(Wave.ECG, readings), bench.blocks(Wave.PLETH, readings)
    assert [(each.rate, each.gap) for each in ecg] == [(500, True)] + [(500, False)] * 25
    assert [(each.rate, each.gap) for each in pleth] == [(125, True)] + [(125, False)] * 25
    lead_ii = np.concatenate([each.samples for each in ecg])
    assert lead_ii[:2] == pytest.approx(-0.015) and lead_ii.min() == pytest.approx(-0.24)
    assert lead_ii[99] == pytest.approx(-0.015)  # the first pace pulse, 2.02 mV as sent
    assert lead_ii.max() < 1.5
    counts = np.concatenate([each.samples for each in pleth])
    assert (counts.min(), counts.max()) == (1024, 3072)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_repeats_change_nothing(seed):
    chance, arriving = random.Random(seed), []
    for index, message in enumerate(simulated()):
        arriving += [message] * chance.choice([1, 1, 2])
        if index > 40 and chance.random() < 0.3:
            arriving.append(simulated()[index - chance.randrange(38)])
    assert plain(read(*arriving)) == plain(read(*simulated()))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_nor_does_being_overtaken_by_three_others(seed):
    chance = random.Random(seed)
    head, middle, tail = simulated()[:SETTLED], simulated()[SETTLED:-8], simulated()[-8:]
    order = sorted(range(len(middle)), key=lambda index: index + chance.uniform(0, 4))
    assert order != sorted(order)
    assert by_kind(read(*head, *(middle[i] for i in order), *tail)) == by_kind(read(*simulated()))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_loss_and_long_delays_cost_data_and_make_none_wrong(seed):
    chance = random.Random(seed)
    kept = [each for each in enumerate(simulated()) if each[0] < 2 or chance.random() > 0.1]
    kept.sort(key=lambda each: each[0] + (each[0] > 2 and chance.random() < 0.1) * 40)
    readings = read(*(message for _, message in kept))
    bench.assert_orderly(readings)
    assert not only(ClockJump | StreamBreak, readings)
    counted = [each for each in only(Numerics, readings) if each.hr and not each.hr_source]
    assert len(counted) >= 15 and all(each.hr == 60 + np.ceil(each.t) for each in counted)
    assert [cuff.sbp for cuff in only(Cuff, readings)] == [120, 100]
    assert all(bench.blocks(wave, readings) for wave in WAVES)
    for block in only(WaveBlock, readings):
        truth = bench.signal(block.t + np.arange(len(block.samples)) / block.rate)
        assert np.abs(block.samples - truth).max() < 0.04


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("udp://monitor.invalid", ("monitor.invalid", 24105)),
        ("udp://127.0.0.1:5000/", ("127.0.0.1", 5000)),
        ("UDP://[::1]", ("::1", 24105)),
    ],
)
def test_an_address(url, address):
    assert lan.address(url) == address


@pytest.mark.parametrize(
    "rest", ["", ":24105", "a:0", "a:70000", "a:x", "a/b", "a?b", "a b", "[::1", "a..b", "u@a"]
)
def test_what_is_no_address(rest):
    with pytest.raises(InputError, match="udp://HOST"):
        lan.address(f"udp://{rest}")
