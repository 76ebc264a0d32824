import numpy as np
import pytest

from appraise_rt import Arterial, Flag, InputError
from appraise_rt.recordings.formats import unpacked
from tests.recordings.exported import ecg, lifepak, read
from tests.recordings.samples import assert_causal, blocks_of, cuffs_of, numerics_of, samples_of

CUFF = {"NIBPSystolic": 88, "NIBPDiastolic": 60, "NIBPMean": 69}
EVENTS = {
    0: {"HeartRate": ""},
    10: {"HeartRate": 90, "SPO2Saturation": 95, "RespRate": 14, "CO2": 31, **CUFF},
    15: {"HeartRate": 91, **CUFF},
}
CHANNELS = {"Paddles (Generic)": (2, 125, ecg(18, 125)), "SpO2": (0, 100, np.full(50, np.nan))}


@pytest.mark.parametrize("xmlns", ["", ' xmlns="urn:example"'])
def test_any_of_its_files_or_their_folder_gives_the_one_case(tmp_path, xmlns):
    folder = lifepak(tmp_path / "export", EVENTS, CHANNELS, xmlns=xmlns).parent
    for path in (folder, *folder.iterdir()):
        (case,) = read(path)
        assert (case.name, case.derive, f"{case.start:%T}") == ("run", True, "23:59:00")
        shown = numerics_of(case)[10]
        assert (shown.hr, shown.spo2, shown.rr, shown.etco2) == (90, 95, 14, 31)
        assert cuffs_of(case) == [(10, 88, 60, 69)]
        assert blocks_of(case.readings, "ecg")[0].t == 2
        assert not blocks_of(case.readings, "pleth")


def test_a_cuff_reading_counts_at_its_first_event_in_whatever_order_they_come(tmp_path):
    (case,) = read(lifepak(tmp_path, dict(reversed(EVENTS.items())), {}))
    assert cuffs_of(case) == [(10, 88, 60, 69)]


def test_a_missing_file_is_named_and_the_rest_is_read(tmp_path):
    notes, report = [], lifepak(tmp_path, EVENTS, CHANNELS)
    (tmp_path / "run_Continuous_Waveform.xml").unlink()
    (case,) = read(report, on_note=notes.append)
    assert [each.hr for each in numerics_of(case)] == [90, 91]
    assert "_Continuous_Waveform.xml" in notes[0]


def test_a_folder_of_two_cases_is_not_taken_for_one(tmp_path):
    report = lifepak(tmp_path, EVENTS, CHANNELS)
    (tmp_path / "other_Continuous.xml").write_bytes(report.read_bytes())
    with pytest.raises(InputError, match="2 LIFEPAK cases"):
        read(tmp_path)
    assert not blocks_of(read(tmp_path / "other_Continuous.xml")[0].readings, "ecg")


def test_lead_two_is_preferred_and_the_pads_fill_its_gaps(tmp_path):
    two = np.r_[np.full(250, 2.0), np.full(500, np.nan), np.full(250, 2.0)]
    channels = {"Paddles": (0.004, 125, np.ones(1000)), "II": (0.004, 125, two)}
    blocks = blocks_of(read(lifepak(tmp_path, {}, channels))[0].readings, "ecg")
    assert [block.samples[0] for block in blocks] == [2, 2, 1, 1, 1, 1, 2, 2]
    assert [place for place, block in enumerate(blocks) if block.gap] == [2, 6]


def test_an_invasive_pressure_must_be_named_and_have_a_good_status(tmp_path):
    line = {"IP1Systolic": 68, "IP1SystolicStatus": 0, "IP1Mean": 9, "IP1MeanStatus": 3}
    report = lifepak(tmp_path, {1: {"HeartRate": 90, **line}}, {})
    assert numerics_of(read(report)[0])[0].arterial is None
    assert numerics_of(read(report, columns={"IP1": "abp"})[0])[0].arterial == Arterial(68)


@pytest.mark.parametrize(
    ("ohms", "hz", "marks", "compressed"),
    [(1, 1.8, False, True), (0.1, 1.8, True, False), (2, 0.25, False, False)],
    ids=["compressions", "a heartbeat and a shaken sensor", "breathing"],
)
def test_the_impedance_across_the_pads_decides_on_compressions(
    tmp_path, ohms, hz, marks, compressed
):
    wave = ohms * np.sin(2 * np.pi * hz * np.arange(18 * 61) / 61)
    channels = {**CHANNELS, "Impedance": (0, 61, wave)}
    (case,) = read(lifepak(tmp_path, EVENTS, channels, [5, 6, 7, 8] if marks else []))
    flagged = [n.t for n in numerics_of(case) if Flag.COMPRESSIONS in n.flags]
    assert flagged == (list(range(4, 20)) if compressed else [])


def test_compressions_are_marked_from_the_cpr_log(tmp_path):
    (case,) = read(lifepak(tmp_path, EVENTS, CHANNELS, compressions=[3, 3.6, 4.2, 4.8, 5.4]))
    assert [n.t for n in numerics_of(case) if Flag.COMPRESSIONS in n.flags] == list(range(5, 11))


@pytest.mark.parametrize(
    ("declared", "body", "said"),
    [
        ('<!DOCTYPE r [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>', "&b;", "entities"),
        ('<!DOCTYPE r [<!ENTITY x SYSTEM "other.txt">]>', "&x;", "entities"),
        ("", "<a>" * 200_000, "nested too deeply"),
        ("", "<Events><Event>", "cut short"),
    ],
    ids=["expanding", "external", "deep", "cut"],
)
def test_bad_xml_is_refused(tmp_path, declared, body, said):
    path = tmp_path / "x_Continuous.xml"
    path.write_text(f'<?xml version="1.0"?>{declared}<Report Type="Continuous">{body}</Report>')
    with pytest.raises(InputError, match=said):
        read(path)


def test_the_real_export_gives_the_values_of_its_sheet(reference):
    with unpacked(reference / "exports/lifepak/LP15.tar.gz") as inner:
        (case,) = read(inner)
    readings = list(case.readings)
    assert_causal(readings)
    rates = [(each.t, each.hr) for each in numerics_of(case) if each.hr]
    assert (rates[0][0], [hr for _, hr in rates[:6]]) == (300, [59, 57, 56, 61, 61, 63])
    assert blocks_of(readings, "ecg")[0].t == pytest.approx(3.584)
    assert samples_of(readings, "ecg")[:5] == pytest.approx([0, 0, 0, 0, -0.00488])
    assert {each.wave for each in readings if hasattr(each, "wave")} == {"ecg"}
    assert f"{case.start:%F %T}" == "2023-01-11 10:54:32"  # the device's clock, corrected by 1 s
