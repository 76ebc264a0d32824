"""What a table's rows become: seconds, cuff readings, cases and waves."""

import csv
import subprocess
import sys
import tracemalloc
from collections import deque

import numpy as np
import pytest

from appraise_rt.errors import InputError
from appraise_rt.readings import Cuff, Numerics, Wave
from appraise_rt.recordings.tables import read_table, spool
from tests.recordings.samples import (
    HEALTHY,
    assert_causal,
    blocks_of,
    cuffs_of,
    numerics_of,
    samples_of,
    save,
)


def table(folder, header, rows, **options):
    lines = [header, *(",".join("" if c is None else str(c) for c in row) for row in rows)]
    return list(read_table(save(folder, "\n".join(lines)), **options))


def test_rows_within_a_second_merge_into_the_second_that_ends_them(tmp_path):
    rows = [(10, 80, None), (10.2, 81, 14), (10.9, 82, None), (11.1, 83, None)]
    (recording,) = table(tmp_path, "time,hr,rr", rows)
    assert numerics_of(recording) == [Numerics(0, 80), Numerics(1, 82, 14), Numerics(2, 83)]


@pytest.mark.parametrize(
    ("step", "pressures", "new_rows"),
    [
        (1, [120, 120, 120, 110, 110], [0, 3]),
        (60, [120, 120, 120, 110, 110], [0, 3]),
        (300, [120, 120, 120], [0, 1, 2]),
        (60, [120, None, None, 120], [0, 3]),
        (1, [120, None, 120], [0]),
    ],
)
def test_a_cuff_reading_counts_once(tmp_path, step, pressures, new_rows):
    rows = [(row * step, 80, sbp) for row, sbp in enumerate(pressures)]
    (recording,) = table(tmp_path, "time,hr,sbp", rows)
    assert [t for t, *_ in cuffs_of(recording)] == [row * step for row in new_rows]
    assert list(recording.readings)[:2] == [Cuff(0, 120), Numerics(0, 80)]


def test_a_held_cuff_value_is_not_new_after_a_dropout(tmp_path):
    rows = [(t, None, None) if 10 < t < 90 else (t, 80, 120) for t in range(100)]
    assert len(cuffs_of(table(tmp_path, "time,hr,sbp", rows)[0])) == 1


def test_an_arterial_line_is_read_beside_a_cuff(tmp_path):
    rows = [(t, 100 + t, 130 if t == 2 else None) for t in range(4)]
    (both,) = table(tmp_path, "time,ABPSys,NBPSys", rows)
    assert [each.arterial.sbp for each in numerics_of(both)] == [100, 101, 102, 103]
    assert cuffs_of(both) == [(2, 130, None, None)]


def test_capnography_is_read_in_mmhg_and_gives_the_rate_where_there_is_no_other(tmp_path):
    rows = [(0, None, 12, 5), (1, 20, 12, 4)]
    (case,) = table(tmp_path, "time,RR,awRR,EtCO2 (kPa)", rows)
    found = [(each.rr, each.rr_source, each.etco2) for each in numerics_of(case)]
    assert found == [(12, "co2", 37.5), (20, None, 30)]


def test_arterial_and_co2_waves_are_read_in_mmhg(tmp_path):
    rows = [(n / 50, 80 + n % 40, n % 5) for n in range(200)]
    (case,) = table(tmp_path, "time,ABP,CO2 (kPa)", rows)
    assert samples_of(case.readings, "arterial").max() == 119
    assert samples_of(case.readings, "co2").max() == pytest.approx(30, abs=0.01)


def test_interleaved_cases_are_kept_apart(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "BLOCK_ROWS", 7)
    rows = [row for t in range(50) for row in (("a", t, 60), ("007", 1000 + 5 * t, 130))]
    first, second = table(tmp_path, "case,time,hr", rows)
    assert (first.name, first.spacing, second.name, second.spacing) == ("a", 1, "007", 5)
    assert numerics_of(second) == [Numerics(5 * t, 130) for t in range(50)]
    assert numerics_of(first) == [Numerics(t, 60) for t in range(50)]


@pytest.mark.parametrize(("rate", "decimals"), [(125, 2), (360, 3), (62.5, 3), (100, 0)])
def test_a_wave_keeps_its_rate_through_rounded_times(tmp_path, rate, decimals):
    samples = np.sin(np.arange(int(12 * rate))).round(4)
    times = np.floor(np.arange(len(samples)) / rate * 10**decimals + 1e-6) / 10**decimals
    (recording,) = table(tmp_path, "time,ecg", zip(times, samples, strict=True))
    blocks = blocks_of(recording.readings, Wave.ECG)
    assert recording.derive
    assert {(block.rate, block.gap) for block in blocks} == {(rate, False)}
    assert np.array_equal(samples_of(blocks, Wave.ECG), samples)
    assert numerics_of(recording) == [Numerics(t) for t in range(12)]
    assert_causal(recording.readings)


def test_missing_rows_of_a_wave_are_a_gap(tmp_path):
    rows = [(n / 100, n % 7) for n in range(1000) if not 300 <= n < 550]
    blocks = blocks_of(table(tmp_path, "time,pleth", rows)[0].readings, Wave.PLETH)
    assert [block.t for block in blocks if block.gap] == [5.5]


@pytest.mark.parametrize("later_rate", [50, 200])
def test_a_wave_whose_rate_changes_is_refused(tmp_path, later_rate):
    times = [*np.arange(1000) / 100, *(10 + np.arange(900) / later_rate)]
    with pytest.raises(InputError, match="'ecg' are not evenly spaced"):
        table(tmp_path, "time,ecg", [(t, 1) for t in times])


def test_waves_and_numbers_in_one_table(tmp_path):
    rows = [(n / 100, n % 7, None if n % 4 else n % 5, 80, 15) for n in range(500)]
    (recording,) = table(tmp_path, "time,II,pleth,hr,RESP", rows)
    assert not recording.derive
    assert numerics_of(recording)[2] == Numerics(2, hr=80, rr=15)
    assert {block.rate for block in blocks_of(recording.readings, Wave.PLETH)} == {25}
    assert np.isfinite(samples_of(recording.readings, Wave.PLETH)).all()


@pytest.mark.slow
def test_memory_does_not_grow_with_length(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "BLOCK_ROWS", 256)
    monkeypatch.setattr(spool, "IN_MEMORY_BYTES", 1)
    monkeypatch.setattr("appraise_rt.recordings.tables.sheet._SCAN_BYTES", 4096)

    def peak(rows):
        path = save(tmp_path, "time,hr,rr\n" + "".join(f"{t},80,15\n" for t in range(rows)))
        tracemalloc.start()
        for recording in read_table(path):
            deque(recording.readings, maxlen=0)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    short = peak(2000)
    assert peak(20000) < short + 8 * 18000  # less than one number for each further row


@pytest.mark.slow
def test_a_table_needs_nothing_of_the_study_extra(tmp_path):
    script = (
        "import sys, appraise_rt; assert 'numpy' not in sys.modules;"
        "assert list(appraise_rt.replay(sys.argv[1]));"
        "assert not {'wfdb', 'scipy', 'pandas', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, save(tmp_path, HEALTHY)], check=True)


def test_bidmc_numerics(reference):
    path = reference / "files/bidmc_01_Numerics.csv"
    (recording,) = read_table(path)
    read = [(n.t, n.hr, n.pulse, n.rr, n.spo2) for n in numerics_of(recording)]
    expected = np.loadtxt(path, delimiter=",", skiprows=1)
    assert np.array_equal(np.array(read, dtype=float), expected, equal_nan=True)


def test_bidmc_signals(reference):
    path = reference / "files/bidmc_01_Signals.csv"
    (recording,) = read_table(path)
    readings, expected = list(recording.readings), np.loadtxt(path, delimiter=",", skiprows=1)
    for wave, column in {Wave.RESP: 1, Wave.PLETH: 2, Wave.ECG: 5}.items():
        assert np.array_equal(samples_of(readings, wave), expected[:, column])
        assert {(block.rate, block.gap) for block in blocks_of(readings, wave)} == {(125, False)}
    assert recording.derive
    assert numerics_of(recording) == [Numerics(t) for t in range(481)]
    assert_causal(readings)


def test_eicu(reference):
    path = reference / "eicu/vitals.csv"
    with path.open() as file:
        rows = [
            (case, float(hours) * 3600, *(float(cell or 0) or None for cell in cells))
            for case, hours, *cells in list(csv.reader(file))[1:]
        ]
    recordings = list(read_table(path))
    assert len(recordings) == 468
    assert {recording.spacing for recording in recordings} == {3600}
    assert [
        (r.name, n.t, n.hr, n.rr, n.spo2, n.temp) for r in recordings for n in numerics_of(r)
    ] == [(*row[:5], row[8]) for row in rows]
    assert [(r.name, *cuff) for r in recordings for cuff in cuffs_of(r)] == [
        (*row[:2], *row[5:8]) for row in rows if any(row[5:8])
    ]
