import json
import struct
from datetime import UTC, timedelta

import numpy as np
import pytest

from appraise_rt import Arterial, Flag, Hints, replay
from appraise_rt.readings import Cuff
from appraise_rt.recordings.formats import unpacked
from tests.recordings import exported as made
from tests.recordings.exported import BEGAN, read, zoll, zoll_pressure, zoll_trend, zoll_value
from tests.recordings.samples import assert_causal, blocks_of, cuffs_of, numerics_of, samples_of


@pytest.fixture
def path(tmp_path):
    return tmp_path / "flight.json"


def at(t):
    return (BEGAN + timedelta(seconds=t)).isoformat()


def test_between_reports_the_heart_rate_is_counted_and_marked_as_derived(path):
    zoll(path, *made.zoll_ecg(42), zoll_trend(30, hr=91))
    rates = {event.t: event.hr for event in replay(path) if event.type == "vitals"}
    assert (rates[30].value, rates[30].derived) == (91, False)
    for t in (*range(20, 30), *range(31, 41)):
        assert rates[t].derived and rates[t].reliable
        assert rates[t].value == pytest.approx(90, abs=1)


def test_only_valid_numbers_in_known_units_are_taken(path):
    notes = []
    probes = [zoll_value(v, 3, **{"@Type": n}) for n, v in enumerate((310, 368, 400), start=1)]
    zoll(
        path,
        zoll_trend(
            30,
            Spo2=zoll_value(100, 5, "invalid"),
            Resp=zoll_value(12, 11, SrcLabelVal="EtCO2"),
            Etco2=zoll_value(45, 99),
            Temp=probes,
        ),
    )
    shown = numerics_of(read(path, on_note=notes.append)[0])[0]
    assert (shown.t, shown.spo2, shown.etco2, shown.temp) == (30, None, None, 36.8)
    assert (shown.rr, shown.rr_source) == (12, "co2")
    assert "EtCO2" in notes[0]


def test_a_cuff_reading_counts_once_and_a_failed_attempt_not_at_all(path):
    nibps = {
        0: zoll_pressure(0, 0, 0, "unmonitored", Time=0),
        30: zoll_pressure(140, 90, 105, Time=at(-900)),
        60: zoll_pressure(95, 62, 73, Time=at(60)),
        90: zoll_pressure(95, 62, 73, Time=at(60)),
        120: zoll_pressure(95, 62, 73, "invalid", Time=at(120)),
        150: zoll_pressure(95, 62, 73, "invalid", Time=at(120)),
        180: zoll_pressure(95, 62, 73, Time=at(180)),
    }
    reports = [zoll_trend(t, Nibp=nibp) for t, nibp in nibps.items()]
    (case,) = read(zoll(path, *reports, *reports))
    cuffs = [(each.t, each.sbp, each.fresh) for each in case.readings if isinstance(each, Cuff)]
    assert cuffs == [(30, 140, False), (60, 95, True), (180, 95, True)]
    assert [each.t for each in numerics_of(case) if Flag.CUFF_FAILED in each.flags] == [120]


def test_a_line_is_a_blood_pressure_only_if_its_label_or_the_user_says_so(path):
    def line(label, **options):
        lines = [zoll_pressure(30, 12, 18, SrcLabelVal="PAP")]
        lines += [zoll_pressure(68, 46, 53, SrcLabelVal=label)]
        return numerics_of(read(zoll(path, zoll_trend(0, Ibp=lines)), **options)[0])[0].arterial

    notes = []
    assert line("ART") == line("P1", columns={"P1": "abp"}) == Arterial(68, 46, 53)
    assert line("P1", on_note=notes.append) is line("RAP") is None
    assert "PAP, P1" in notes[0] and "'P1=abp'" in notes[0]
    assert line("FEM") == line("Art2") == Arterial(68, 46, 53)
    assert line("CVP", columns={"CVP": "abp"}) is None


def test_an_idle_channel_does_not_hide_a_line_with_the_same_label(path):
    lines = [zoll_pressure(68, 46, 53, state, SrcLabelVal="ART") for state in ("valid", "invalid")]
    (case,) = read(zoll(path, zoll_trend(0, Ibp=lines)))
    assert numerics_of(case)[0].arterial == Arterial(68, 46, 53)


def test_numbers_may_be_strings_and_a_list_a_lone_object(path):
    def as_xml_has_it(node):
        if isinstance(node, dict):
            return {key: as_xml_has_it(value) for key, value in node.items()}
        if not isinstance(node, list):
            return str(node)
        if not isinstance(node[0], dict):
            return " ".join(map(str, node))
        return as_xml_has_it(node[0]) if len(node) == 1 else list(map(as_xml_has_it, node))

    nibp = zoll_pressure(95, 62, 73, Time=at(5))
    zoll(path, *made.zoll_ecg(9), zoll_trend(5, Nibp=nibp, Temp=[zoll_value(368, 3)]))
    events = list(replay(path))
    path.write_text(json.dumps(as_xml_has_it(json.loads(path.read_text()))))
    assert list(replay(path)) == events


def test_a_record_with_no_usable_time_costs_only_itself(path):
    notes, undated = [], made.zoll_record("CprCompression", 5)
    undated["CprCompression"]["StdHdr"]["DevDateTime"] = "0000-00-00T00:00:00"
    (case,) = read(zoll(path, undated, zoll_trend(30)), on_note=notes.append)
    assert numerics_of(case)[0].hr == 90
    assert "no usable time" in notes[0]


def test_another_days_patient_at_the_same_time_of_day_is_another_case(path):
    later = BEGAN + timedelta(days=2, seconds=3)
    zoll(path, zoll_trend(0), made.zoll_record("NewCase", 0, later), zoll_trend(30, later, hr=150))
    assert [[n.hr for n in numerics_of(case)] for case in read(path)] == [[90], [150]]


def test_a_case_runs_past_midnight_when_all_its_dates_were_made_one(path):
    zoll(path, zoll_trend(30), zoll_trend(300))
    path.write_text(path.read_text().replace("2024-03-15", "2024-03-14"))
    assert [each.t for each in numerics_of(read(path)[0])] == [30, 300]


def test_an_odd_wave_record_does_not_disturb_the_others(path):
    def ecg_of(*records):
        return samples_of(read(zoll(path, *records))[0].readings, "ecg").tolist()

    usual = [made.zoll_waves(t, (3, [400] * 750)) for t in (0, 3, 7, 10)]  # stamps are whole
    assert ecg_of(*usual, usual[2]) == [1] * 3000
    assert ecg_of(*usual, made.zoll_waves(13, (3, [400] * 752))) == [1] * 3752


def test_traces_that_give_no_place_on_the_screen_are_read(path):
    records = [made.zoll_waves(t, (3, [400] * 750), (16, [7] * 375)) for t in (0, 3)]
    zoll(path, *records).write_text(path.read_text().replace("@WaveNum", "other"))
    assert len(samples_of(read(path)[0].readings, "ecg")) == 1500


def test_records_of_another_case_stay_out_and_a_new_patient_is_a_new_case(path):
    notes, earlier, later = [], BEGAN - timedelta(hours=9), BEGAN + timedelta(hours=1)
    zoll(path, zoll_trend(0), zoll_trend(30, earlier, hr=150), zoll_trend(60))
    (case,) = read(path, on_note=notes.append)
    assert [each.hr for each in numerics_of(case)] == [90, 90]
    assert "another case" in notes[0]

    zoll(path, zoll_trend(0), made.zoll_record("NewCase", 0, later), zoll_trend(0, later, hr=150))
    assert [(case.name, numerics_of(case)[0].hr) for case in read(path)] == [
        ("flight-1", 90),
        ("flight-2", 150),
    ]


def test_setting_the_clock_in_a_case_loses_nothing(path):
    zoll(path, zoll_trend(0), zoll_trend(30), zoll_trend(60, BEGAN + timedelta(hours=1)))
    assert [each.t for each in numerics_of(read(path)[0])] == [0, 30, 60]


def test_the_clock_may_be_set_within_a_wave_record(path):
    after = BEGAN + timedelta(hours=1)
    straddling = made.zoll_record("ContinWaveRec", 28, after)
    zoll(path, zoll_trend(30), straddling, zoll_trend(60, after))
    assert [each.t for each in numerics_of(read(path)[0])] == [30, 60]


def test_the_start_is_in_the_zone_given(path):
    (case,) = read(zoll(path, zoll_trend(0)), hints=Hints(timezone="Europe/Vienna"))
    assert case.start == BEGAN.replace(tzinfo=UTC) - timedelta(hours=1)


def test_the_traps_of_the_waves(path):
    zoll(
        path,
        made.zoll_waves(0, (3, [400] * 750, [1] * 500 + [8] * 250), (16, [7] * 375)),
        made.zoll_waves(3, (3, [400] * 750), (15, [7] * 100)),  # still the pleth's samples
        made.zoll_waves(6, (3, [400] * 750), (15, [350] * 125)),
    )
    readings = list(read(path)[0].readings)
    assert_causal(readings)
    ecg, co2 = samples_of(readings, "ecg"), blocks_of(readings, "co2")
    assert np.count_nonzero(ecg == 1) == 2000
    assert np.count_nonzero(np.isfinite(ecg)) == 2000
    assert np.nanmin(samples_of(readings, "co2")) == 35
    assert co2[-1].t + len(co2[-1].samples) / 125 == pytest.approx(9)


def test_compressions_do_not_pass_for_a_heart_and_a_bump_changes_nothing(path):
    times = [18, 19, *(int(25 + 0.6 * n) for n in range(20))]
    zoll(path, *made.zoll_ecg(60), *(made.zoll_record("CprCompression", t) for t in times))
    rates = {e.t: e.reliable("hr") for e in replay(path) if e.type == "vitals"}
    assert [t for t in range(18, 59) if rates.get(t) is None] == list(range(26, 51))


def test_a_zol_file_is_read_and_marked(path, tmp_path):
    notes, body = [], zoll(path, zoll_trend(0)).read_bytes()
    index = "<Index/>".encode("utf-16-le")
    zol = tmp_path / "flight.zol"
    zol.write_bytes(b"".join(struct.pack("<I", len(part)) + part for part in (body, index)))
    assert numerics_of(read(zol, on_note=notes.append)[0])[0].hr == 90
    assert "description alone" in notes[0]


def test_the_real_case_gives_the_values_of_its_sheet(reference):
    with unpacked(reference / "exports/zoll/case.json.bz2") as inner:
        (case,) = read(inner)
    assert (case.name, f"{case.start:%T}") == ("case", "07:21:36")
    readings = list(case.readings)
    assert_causal(readings)
    shown = {each.t: (each.hr, each.spo2, each.rr) for each in numerics_of(case)}
    assert next((t, hr) for t, (hr, _, _) in shown.items() if hr) == (141, 106)
    wanted = {3114: (122, 92, 6), 3294: (113, 100, 8), 3474: (101, 100, 6), 3654: (92, 99, 3)}
    assert {t: shown[t] for t in wanted} == wanted
    assert [cuff[1:] for cuff in cuffs_of(case)] == [
        *((95, 62, 73), (194, 133, 155), (58, 31, 42), (74, 48, 57), (185, 103, 132)),
        *((156, 90, 112), (109, 58, 77), (92, 52, 65), (65, 40, 48), (73, 32, 46), (100, 66, 78)),
    ]
    assert sum(Flag.CUFF_FAILED in each.flags for each in numerics_of(case)) == 6
    pleth = samples_of(readings, "pleth")
    assert (len(pleth), pleth[:5].tolist()) == (31875, [37, 43, 50, 55, 61])
    assert np.isfinite(samples_of(readings, "ecg")).sum() == pytest.approx(1_022_400, rel=0.002)


def test_the_real_ecg_gives_the_rates_of_its_sheet(reference):
    events = replay(reference / "exports/zoll/excerpt.json.bz2")
    rates = {event.t: event.reliable("hr") for event in events if event.type == "vitals"}
    for t, rate in {3114: 122.0, 3294: 112.8, 3474: 101.4}.items():
        assert rates[t - 1] == pytest.approx(rate, abs=1.5)
    assert not any(rates.get(t) for t in range(150, 440))  # all under CPR
