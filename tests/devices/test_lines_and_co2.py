"""Arterial lines and capnographs, on the protocols that have no test file of their own for them."""

import numpy as np
import pytest

from appraise_rt.devices.profiles import load_profile
from appraise_rt.errors import InputError
from appraise_rt.readings import Arterial, Flag, Numerics, Wave
from appraise_rt.simulator.monitors import make_monitor
from tests.devices import bench
from tests.devices.bench import Reader, only, read, seconds_of, text_profile

LINE = Arterial(68, 46, 53)
SHOWN = Numerics(0, 130, 14, etco2=28, arterial=LINE, hr_source="arterial", rr_source="co2")


def naming_p1(name):
    return bench.profile(name).model_copy(update={"arterial_labels": ("P1",)})


@pytest.mark.parametrize("name", ["propaq-style", "ge-s5", "ivy-450c"])
def test_numbers_and_waves_come_through_in_mmhg(name):
    monitor = bench.monitor_for(name)
    screens = [bench.screen(t, monitor.rates, Wave, numerics=SHOWN) for t in range(5)]
    for screen in screens:
        screen.waves[Wave.ARTERIAL][:], screen.waves[Wave.CO2][:] = 53, 28
    readings = read(naming_p1(name), *map(monitor.send, screens))
    assert only(Numerics, readings)[0] == SHOWN
    for wave, level in {Wave.ARTERIAL: 53, Wave.CO2: 28}.items():
        blocks = bench.blocks(wave, readings)
        assert len(blocks) >= 4 and not any(block.gap for block in blocks[1:])
        assert np.concatenate([block.samples for block in blocks]) == pytest.approx(level, abs=0.1)


def ivy(profile, *changes):
    frame = seconds_of("ivy-450c")[0]
    for change in changes:
        frame = frame.replace(*change)
    return only(Numerics, read(profile, frame))[0]


@pytest.mark.parametrize(
    ("label", "named", "used"),
    [(b"", False, False), (b"", True, True), (b"ART", False, True), (b"CVP", True, False)],
)
def test_an_ivy_line_needs_a_label_or_the_profiles_word(label, named, used):
    profile = naming_p1("ivy-450c") if named else "ivy-450c"
    found = ivy(profile, (b"P1=3;;;;NO TRANSDUCER", b"P1=3;68;46;53;" + label))
    assert found.arterial == (LINE if used else None)


def test_the_ivy_capture_has_a_line_whose_wave_spans_its_numbers(reference):
    readings = read(naming_p1("ivy-450c"), (reference / "captures" / "ivy-450c.raw").read_bytes())
    assert {each.arterial for each in only(Numerics, readings)} == {
        Arterial(sbp, 73, 88) for sbp in (110, 111)
    }
    samples = np.concatenate([block.samples for block in bench.blocks(Wave.ARTERIAL, readings)])
    assert (samples.min(), samples.max()) == (73, 111)


@pytest.mark.parametrize(("cell", "mmhg"), [(b"38", 38), (b"5", 5), (b"5.0", 37.5), (b"38.0", 38)])
def test_an_ivy_etco2_with_a_decimal_point_may_be_in_kpa(cell, mmhg):
    assert ivy("ivy-450c", (b"ETCO2=1;", b"ETCO2=1;" + cell)).etco2 == mmhg


def test_of_the_ivys_two_temperatures_the_warmer_is_read():
    assert ivy("ivy-450c", (b"T1=1;36.5", b"T1=1;24.0"), (b"T2=1;", b"T2=1;37.2")).temp == 37.2


def test_a_text_profile_reads_and_simulates_both():
    profile = text_profile(
        delimiter=",",
        fields=["hr", "co2_rr", "etco2", "art_sbp", "art_dbp", "art_map", ""],
        units={"etco2": "kPa"},
        flags={"arterial_line_unready": "ZERO"},
        example="80,12,5.0,120,80,93,OK",
    )
    monitor = make_monitor(profile, bench.START)
    lines = bench.play(monitor, [0], numerics=SHOWN) + bench.play(monitor, [1])
    assert read(profile, *lines, b"70,,,0,0,0,ZERO\n") == [
        Numerics(0, 130, 14, etco2=27.8, arterial=LINE, rr_source="co2"),
        Numerics(1, 61),
        Numerics(2, 70, flags=frozenset({Flag.ARTERIAL_UNREADY}), arterial=Arterial(0, 0, 0)),
    ]


def test_a_text_profile_from_before_these_fields_still_reads_its_lines():
    reader = Reader(text_profile(delimiter=",", fields=["hr", "etco2", "Art_SBP"]))
    assert reader.feed(b"70,OFF,120\n") == [Numerics(0, 70)]
    assert reader.counts.unmapped == {"etco2": 1, "Art_SBP": 1}


@pytest.mark.parametrize("label", ["CVP", "pa", "ICP2", " Cvp "])
def test_no_profile_can_make_a_vein_an_artery(label, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(f'extends = "ge-s5"\narterial_labels = ["p1", "{label}"]\n')
    with pytest.raises(InputError, match="never a blood pressure"):
        load_profile(str(path))
    path.write_text('extends = "ge-s5"\narterial_labels = ["p1"]\n')
    assert load_profile(str(path)).arterial_labels == ("P1",)
