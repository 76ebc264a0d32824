import edfio
import numpy as np
import pytest

from appraise_rt import InputError, replay
from tests.recordings.exported import ecg, edf, read
from tests.recordings.samples import assert_causal, blocks_of, numerics_of, samples_of


@pytest.mark.parametrize("bdf", [False, True])
def test_with_no_numbers_the_rate_is_counted_from_the_ecg(tmp_path, bdf):
    path = edf(tmp_path / "a.rec", ("ECG chest", 125, ecg(15, 125), "mV"), bdf=bdf)
    *_, last, ended = replay(path)
    assert (last.hr.value, last.hr.derived) == (pytest.approx(90, abs=1), True)
    assert (f"{last.time:%F %T}", ended.profile) == ("2024-03-14 23:59:14", "edf")


def test_numbers_are_read_at_any_rate_and_other_signals_are_listed(tmp_path):
    notes = []
    path = edf(
        tmp_path / "a.edf",
        ("SaO2 finger", 32, np.repeat([97, 0, 93.0], 32), "%"),
        ("HR", 1, [70, 71, 133], "bpm"),
        ("T1", 32, np.arange(96), "uV"),  # an EEG electrode, and no temperature
        ("CO2", 32, np.arange(96) % 6, "kPa"),
    )
    (case,) = read(path, on_note=notes.append)
    assert_causal(case.readings)
    assert [(n.hr, n.spo2) for n in numerics_of(case)] == [(70, 97), (71, None), (133, 93)]
    assert samples_of(case.readings, "co2").max() == pytest.approx(37.5, abs=0.01)
    assert "'T1'" in notes[0]


def test_a_file_that_is_cut_short_is_read_with_a_note(tmp_path):
    notes, path = [], edf(tmp_path / "a.edf", ("II", 125, ecg(10, 125), "mV"))
    path.write_bytes(path.read_bytes()[:-300])
    assert len(samples_of(read(path, on_note=notes.append)[0].readings, "ecg")) == 1000
    assert "8 of its 10" in notes[0]


def with_gap(path, third, bdf=False):
    """Three records of a second, the last of which begins at `third`."""
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [signal(ecg(3, 125), 125, label="II"), signal(np.r_[70.0, 71, 133], 1, label="HR")]
    data = file(signals, annotations=()).to_bytes().replace(b"DF+C", b"DF+D")
    path.write_bytes(data.replace(b"+2\x14\x14", b"+%d\x14\x14" % third))
    return path


@pytest.mark.parametrize("bdf", [False, True])
def test_gaps_are_never_closed_up(tmp_path, bdf):
    (case,) = read(with_gap(tmp_path / "a.edf", 9, bdf))
    assert_causal(case.readings)
    assert [(n.t, n.hr) for n in numerics_of(case)] == [(0, 70), (1, 71), (9, 133)]
    assert [block.t for block in blocks_of(case.readings, "ecg") if block.gap] == [9]
    assert samples_of(case.readings, "ecg") == pytest.approx(ecg(3, 125), abs=1e-3)


def test_records_that_go_back_in_time_are_refused(tmp_path):
    with pytest.raises(InputError, match="go back in time"):
        read(with_gap(tmp_path / "a.edf", 0))


def test_an_empty_signal_does_not_beat_a_filled_one(tmp_path):
    leads = ("II", 125, np.zeros(250), "mV"), ("I", 125, ecg(2, 125), "mV")
    oximeters = ("SpO2", 1, [0, 0], "%"), ("SaO2", 1, [91, 92], "%")
    (case,) = read(edf(tmp_path / "a.edf", *leads, *oximeters))
    assert [each.spo2 for each in numerics_of(case)] == [91, 92]
    assert samples_of(case.readings, "ecg").max() > 0.9


def test_a_signal_with_no_scale_gives_no_number(tmp_path):
    path = edf(tmp_path / "a.edf", ("HR", 1, [70, 71], "bpm"), ("SpO2", 1, [91, 92], "%"))
    path.write_bytes(path.read_bytes().replace(b"71      ", b"70      "))
    notes = []
    (case,) = read(path, on_note=notes.append)
    assert [(each.hr, each.spo2) for each in numerics_of(case)] == [(None, 91), (None, 92)]
    assert "no scale" in notes[0]


def test_the_awkward_file(reference):
    *_, last, _ = replay(reference / "awkward/files/ecg.edf")
    assert last.hr.value == pytest.approx(90, abs=1)
