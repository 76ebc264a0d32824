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
