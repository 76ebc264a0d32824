import edfio
import numpy as np
import pytest

from appraise_rt import InputError, replay
from tests.recordings.exported import ecg, edf, read
from tests.recordings.samples import assert_causal, numerics_of, samples_of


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


def test_gaps_are_never_closed_up(tmp_path):
    signal = edfio.EdfSignal(ecg(3, 125), 125, label="II")
    data = edfio.Edf([signal], annotations=()).to_bytes()
    (path := tmp_path / "a.edf").write_bytes(data.replace(b"+2\x14\x14", b"+9\x14\x14"))
    with pytest.raises(InputError, match="discontinuous"):
        read(path)


def test_the_awkward_file(reference):
    *_, last, _ = replay(reference / "awkward/files/ecg.edf")
    assert last.hr.value == pytest.approx(90, abs=1)
