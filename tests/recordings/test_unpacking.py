import bz2
import gzip
import lzma
import shutil
import tempfile
import zipfile

import pytest

from appraise_rt import InputError, replay
from appraise_rt.recordings import unpacking
from appraise_rt.recordings.tables import read_rows
from tests.recordings.exported import PERSONAL, zoll, zoll_trend
from tests.recordings.samples import case_folder, dump, run

TABLE = b"time,hr,sbp,dbp\n0,88,121,79\n60,91,118,77\n"


@pytest.fixture(autouse=True)
def nothing_unpacked_stays_behind(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    yield
    assert not list(scratch.iterdir())


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


def shown(path):
    return [(e.case, e.hr.value, e.sbp.value) for e in replay(path) if e.type == "vitals"]


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_compressed_table_is_known_by_its_content(tmp_path, module):
    (path := tmp_path / "vitals.csv.gz").write_bytes(module.compress(TABLE))
    assert shown(path) == [("vitals", 88, 121), ("vitals", 91, 118)]
    assert [row.number("hr") for row in read_rows(path, ["hr"])] == [88, 91]


def test_paperwork_beside_the_recording_is_passed_over(tmp_path):
    members = {"d/p7.csv": TABLE, "d/README.md": b"x", "__MACOSX/d/._p7.csv": b"x"}
    assert shown(zipped(tmp_path / "a.zip", members))[0] == ("p7", 88, 121)


def test_a_dump_and_a_case_folder_replay_as_they_do_unpacked(tmp_path):
    raw = dump(tmp_path / "d.raw", "propaq-style", 5)
    assert list(replay(zipped(tmp_path / "d.zip", {"d.raw": raw.read_bytes()}))) == list(
        replay(raw)
    )
    case = case_folder(tmp_path, 5)
    packed = shutil.make_archive(tmp_path / "case", "gztar", tmp_path, case.name)
    assert list(replay(packed)) == list(replay(case))
    assert "cuff" not in run("replay", packed, "--no-gate").stderr


def test_an_export_is_named_after_its_archive_and_not_after_what_it_holds(tmp_path):
    data = zoll(tmp_path / "a", zoll_trend(0)).read_bytes()
    packed = zipped(tmp_path / "flight7.zip", {f"{PERSONAL[0]}/{PERSONAL[0]}.json": data})
    assert {event.case for event in replay(packed)} == {"flight7"}
    with pytest.raises(InputError, match="damaged") as refused:
        list(replay(zipped(packed, {f"{PERSONAL[0]}.json": data[:-9]})))
    assert PERSONAL[0] not in str(refused.value)


def test_two_recordings_are_never_taken_for_one(tmp_path):
    with pytest.raises(InputError, match="holds 2 recordings"):
        shown(zipped(tmp_path / "a.zip", {"a.csv": TABLE, "b.csv": TABLE}))


def test_two_files_of_one_name_are_refused(tmp_path):
    with pytest.raises(InputError, match="two files of one name"):
        shown(zipped(tmp_path / "a.zip", {"a.csv": TABLE, "./a.csv": TABLE}))


def test_folders_count_towards_the_limit_of_a_tar(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_MEMBERS", 3)
    (tmp_path / "in/a/b/c/d").mkdir(parents=True)
    with pytest.raises(InputError, match="over the limit"):
        shown(shutil.make_archive(tmp_path / "a", "tar", tmp_path / "in"))


def test_a_name_cannot_lead_out_of_the_scratch_folder(tmp_path):
    for name in ("../../../out.csv", str(tmp_path / "out.csv")):
        assert shown(zipped(tmp_path / "a.zip", {name: TABLE}))[0][0] == "out"
        assert not list(tmp_path.rglob("out.csv"))


def test_the_limit_on_what_it_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED", 1 << 20)
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(bytes(2 << 20)))
    with pytest.raises(InputError, match="over the limit"):
        shown(path)
    data = TABLE
    for _ in range(5):
        data = gzip.compress(data)
    path.write_bytes(data)
    with pytest.raises(InputError, match="layers deep"):
        shown(path)


def test_errors_name_the_users_file(tmp_path):
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(TABLE)[:-12])
    with pytest.raises(InputError, match=r"a\.csv\.gz is cut short"):
        shown(path)
    path.write_bytes(gzip.compress(TABLE + b"120,eighty,1,1\n"))
    with pytest.raises(InputError, match=r"a\.csv\.gz: a\.csv, row 4") as refused:
        shown(path)
    assert "scratch" not in str(refused.value)
