import gzip
import struct

import numpy as np
import pytest

from appraise_rt import Arterial, InputError
from tests.recordings.exported import read, vital, vital_record, vital_track
from tests.recordings.samples import assert_causal, blocks_of, cuffs_of, numerics_of, samples_of


def test_a_track_is_known_by_its_code_or_else_by_its_name(tmp_path):
    tracks = {
        ("Herzfrequenz", 2, ""): 80,
        ("PLETH_SPO2", 0, "%"): 97,
        ("RR_CO2", 12, ""): 12,
        ("INCO2", 15, "mmHg"): 1,
        ("ETCO2", 15, "kPa"): 4,
        ("ART_SBP", 5, "mmHg"): 100,
        ("IBP1_MBP", 21, "mmHg"): 8,  # a venous pressure, whatever its name
        ("BT", 19, "C"): 36.6,
        ("NIBP_SBP", 16, "mmHg"): 120,
    }
    packets = [vital_track(n, name, code, unit=unit) for n, (name, code, unit) in enumerate(tracks)]
    packets += [vital_record(n, t, v) for n, v in enumerate(tracks.values()) for t in (0, 2, 4)]
    notes = []
    (case,) = read(vital(tmp_path / "a.vit", *packets), on_note=notes.append)
    shown = numerics_of(case)[1]
    assert (shown.t, shown.hr, shown.spo2, shown.rr, shown.rr_source) == (2, 80, 97, 12, "co2")
    assert (shown.etco2, shown.temp, shown.arterial) == (30, 36.6, Arterial(100))
    assert cuffs_of(case) == [(0, 120, None, None)]
    assert "'INCO2', 'IBP1_MBP'" in notes[0]
    assert (case.spacing, case.start.timestamp()) == (2, 1.7e9)


def test_a_track_that_is_declared_anew_goes_on(tmp_path):
    block = np.full(100, 50, "<i2")
    packets = [vital_track(1, "HR", 2), vital_track(2, "ART", 4, 100, sample=5)]
    packets += [vital_record(1, 0, 80), vital_record(1, 2, 81), vital_record(2, 0, block)]
    packets += [vital_track(3, "HR", 2), vital_track(2, "ART", 4, 100, sample=5, gain=2)]
    packets += [vital_record(3, 1, 200), vital_record(3, 6, 130), vital_record(2, 5, block)]
    packets += [vital_record(1, 3, 82)]
    (case,) = read(vital(tmp_path / "a.vital", *packets))
    assert [each.hr for each in numerics_of(case)] == [80, 81, 82, 130]
    assert samples_of(case.readings, "arterial").tolist() == [50] * 100 + [100] * 100


def test_an_empty_track_does_not_beat_a_filled_one(tmp_path):
    tracks = vital_track(1, "HR", 2), vital_track(2, "Herzfrequenz", 2)
    (case,) = read(vital(tmp_path / "a", *tracks, vital_record(1, 0, 0), vital_record(2, 0, 130)))
    assert numerics_of(case)[0].hr == 130


def test_a_track_that_is_named_as_a_vein_is_no_artery_whatever_its_code(tmp_path):
    tracks = vital_track(1, "HR", 2), vital_track(2, "PAP_SBP", 5)
    (case,) = read(vital(tmp_path / "a", *tracks, vital_record(1, 0, 80), vital_record(2, 0, 28)))
    assert numerics_of(case)[0].arterial is None


def test_a_cuffs_pressures_stay_one_reading_across_the_turn_of_a_second(tmp_path):
    packets = [vital_track(n, name, 16 + n) for n, name in enumerate(("NIBP_SBP", "NIBP_DBP"))]
    for t in (0, 2.5, 4.999, 7.5):
        packets += [vital_record(0, t, 120), vital_record(1, t + 0.002, 80)]
    assert cuffs_of(read(vital(tmp_path / "a", *packets))[0]) == [(0, 120, 80, None)]


def test_a_packed_file_has_each_wave_as_one_record_with_its_gaps_marked(tmp_path):
    wave = np.r_[np.full(200, 1000), np.full(500, 65535), np.full(200, 1000)].astype("<u2")
    packets = [vital_track(1, "ART", 4, 100, sample=6, gain=0.1), vital_record(1, 0.01, wave)]
    packets += [vital_track(2, "HR", 2), vital_record(2, 0, 80), vital_record(2, 8, 90)]
    header = b"VITA" + struct.pack("<IH", 3, 27) + bytes(26) + b"\x01"
    (path := tmp_path / "a.vital").write_bytes(gzip.compress(header + b"".join(packets)))
    readings = list(read(path)[0].readings)
    assert_causal(readings)
    assert samples_of(readings, "arterial").tolist() == [100] * 400
    gaps = [block.t for block in blocks_of(readings, "arterial") if block.gap]
    assert gaps == [pytest.approx(7.01)]


def test_samples_are_counted_through_jitter_and_a_gap_is_a_gap(tmp_path):
    block = np.array([100] * 49 + [-32768], "<i2")
    records = [vital_record(1, t, block) for t in (0, 0.1, 1.3, 1.5, 10)]
    track = vital_track(1, "IBP1", 4, rate=100, sample=5, gain=0.5)
    readings = list(read(vital(tmp_path / "a.vital", track, *reversed(records)))[0].readings)
    assert_causal(readings)
    assert [block.t for block in blocks_of(readings, "arterial") if block.gap] == [10]
    samples = samples_of(readings, "arterial")
    assert (len(samples), np.isnan(samples).sum(), np.nanmax(samples)) == (250, 5, 50)


def test_a_recording_that_was_cut_off_gives_what_it_holds(tmp_path):
    records = [vital_record(1, t, 60 + t % 50) for t in range(3000)]
    path, notes = vital(tmp_path / "a.vital", vital_track(1, "HR", 2), *records), []
    path.write_bytes(path.read_bytes()[:-200])
    assert 2500 < len(numerics_of(read(path, on_note=notes.append)[0])) < 3000
    assert "cut short" in notes[0]


def test_a_wild_time_stamp_is_refused(tmp_path):
    records = [vital_record(1, t, 80) for t in (0, -1.7e9)]
    with pytest.raises(InputError, match="times may be damaged"):
        read(vital(tmp_path / "a.vital", vital_track(1, "HR", 2), *records))


def test_the_real_file_gives_the_values_of_its_sheet(reference):
    (case,) = read(reference / "exports/vital/pig.vital")
    assert case.start.timestamp() == pytest.approx(1673439037.540, abs=1e-3)
    readings = list(case.readings)
    assert_causal(readings)
    line, pleth = samples_of(readings, "arterial"), samples_of(readings, "pleth")
    assert len(line) == len(pleth) == 178_642
    assert line[:4] == pytest.approx([22.36, 22.15, 22.36, 22.36])
    assert (pleth.min(), pleth.max()) == pytest.approx((-0.25, 0.56))
