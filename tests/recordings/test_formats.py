"""What holds for every format: it is known by its content, keeps names out, and survives damage."""

import gzip
import json
import random

import pyarrow
import pyarrow.parquet
import pytest

from appraise_rt import InputError, replay
from tests.recordings import exported as made
from tests.recordings.exported import PERSONAL, ecg
from tests.recordings.samples import run
from tests.recordings.tables.test_workbooks import HEADER, ROWS, workbook


def zoll(folder):
    nibp = made.zoll_pressure(95, 62, 73, Time=made.BEGAN.isoformat())
    short = made.zoll_waves(0, (3, [1, 2, 3]), (15, [4, 5]))
    compression = made.zoll_record("CprCompression", 1)
    return made.zoll(folder / "a", short, compression, made.zoll_trend(2, Nibp=nibp))


def lifepak(folder):
    return made.lifepak(folder, {1: {"HeartRate": 90}}, {"II": (0, 125, ecg(0.2, 125))}, [1, 2])


def lifepak_waves(folder):
    return lifepak(folder).with_name("run_Continuous_Waveform.xml")


def vital(folder):
    tracks = made.vital_track(1, "HR", 2), made.vital_track(2, "ECG_II", 1, rate=100)
    records = made.vital_record(1, 1, 80), made.vital_record(2, 0, ecg(0.2, 100).astype("<f4"))
    return made.vital(folder / "a", *tracks, *records, pack=bytes)


def edf(folder):
    return made.edf(folder / "a", ("II", 50, ecg(2, 50), "mV"), ("HR", 1, [80, 81], "bpm"))


def packed(folder):
    (folder / "a").write_bytes(gzip.compress(zoll(folder).read_bytes()))
    return folder / "a"


def excel(folder):
    return workbook(folder / "a", Vitals=[HEADER, *ROWS])


def parquet(folder):
    pyarrow.parquet.write_table(pyarrow.table({"time": [0, 1], "hr": [80, 81]}), folder / "a")
    return folder / "a"


@pytest.mark.slow
@pytest.mark.parametrize("make", [zoll, lifepak, edf, packed])
def test_no_name_id_or_birth_date_reaches_any_output(make, tmp_path):
    (tmp_path / "in").mkdir()
    path, out = make(tmp_path / "in"), tmp_path / "out"
    formats = [word for each in ("csv", "wfdb", "fhir") for word in ("--format", each)]
    runs = [
        run("replay", path),
        run("replay", path, "--json"),
        run("report", path, "--out", out),
        run("export", path, "--out", out, *formats),
    ]
    assert [each.exit_code for each in runs] == [0] * 4
    said = "".join(each.output for each in runs)
    said += "".join(file.name + file.read_text("latin-1") for file in out.iterdir())
    assert [word for word in PERSONAL if word in said] == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("make", [zoll, lifepak])
def test_an_export_may_be_saved_again_in_any_encoding(make, encoding, tmp_path):
    """As an editor does that is used to take the names out, whatever the file declares."""
    path = make(tmp_path)
    events = list(replay(path))
    for file in tmp_path.iterdir():
        file.write_text(file.read_text("cp1252").replace(PERSONAL[0], "ÁÍü"), encoding)
    assert list(replay(path)) == events


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 5])):
        at = chance.randrange(len(data) or 1)
        data[at : at + chance.choice([1, 1, 1, 4, 10**9])] = chance.choice(
            [chance.randbytes(1), chance.randbytes(1), b"9", b"-", b"", b"9" * 30, b"\xff" * 4]
        )
    return bytes(data)


def is_read_or_refused(path):
    try:
        return bool(list(replay(path)))
    except InputError as error:
        assert not any(word in str(error) for word in PERSONAL)
        return False


@pytest.mark.slow
@pytest.mark.parametrize("make", [zoll, lifepak, lifepak_waves, vital, edf, packed, excel, parquet])
def test_a_damaged_file_is_read_or_refused_and_never_crashes(make, tmp_path):
    path, chance = make(tmp_path), random.Random(1)
    sound = path.read_bytes()
    assert is_read_or_refused(path)
    outcomes = set()
    for _ in range(150):
        path.write_bytes(damaged(sound, chance))
        outcomes.add(is_read_or_refused(path))
    assert False in outcomes


@pytest.mark.slow
def test_any_field_of_a_zoll_export_may_be_of_the_wrong_type(tmp_path):
    path = zoll(tmp_path)
    whole = json.loads(path.read_text())

    def vary(node):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            kept = node[key]
            for node[key] in (None, "x", -1, 1e300, [], {}, [[1]]):
                path.write_text(json.dumps(whole))
                yield is_read_or_refused(path)
            node[key] = kept
            if isinstance(kept, dict | list):
                yield from vary(kept)

    assert set(vary(whole)) == {True, False}


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b'<?xml version="1.0"?>\n<EMSDataSet xmlns="http://www.nemsis.org"/>', "NEMSIS XML"),
        ('<?xml version="1.0"?>\n<EMSDataSet/>'.encode("utf-16"), "NEMSIS XML"),
        (b'<?xml version="1.0"?>\n<ZOLL SchemaVersion="9"/>', "ZOLL case as XML"),
        (b'<?xml version="1.0"?>\n<other/>', "XML, and not a LIFEPAK"),
        (b'{"resourceType": "Bundle"}', "FHIR"),
        (b'[{"time": 0, "hr": 80}]', "JSON, and not a ZOLL"),
        (b'{"ZOLL":' + b"[" * 200_000, "damaged"),
        (b"MSH|^~\\&|A|B\rOBX|1|NM", "HL7"),
        (b"%PDF-1.7\n", "a PDF"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, named):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=named) as refused:
        list(replay(tmp_path / "a"))
    assert "--profile" not in str(refused.value)
