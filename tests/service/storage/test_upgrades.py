"""A new release takes up the case that the old one left open."""

import shutil
from pathlib import Path
from unittest.mock import patch

import pytest

from appraise_rt import replay
from appraise_rt.detection.sequential import make_test
from appraise_rt.service.config import load_config
from appraise_rt.service.host.clock import MOMENT
from appraise_rt.simulator.stream import simulate
from appraise_rt.store.capture import CaptureReader, Kind
from appraise_rt.store.verify import check_intact, check_reproduced
from appraise_rt.version import VERSION
from tests.service.bench import QUICK_MODEL, Bench, analysis, journal_of, of_type, replayed
from tests.service.releases import EARLIER, earlier_release
from tests.service.rig import stream
from tests.store.test_audit import forge

pytestmark = pytest.mark.slow

SECONDS = stream("hemorrhage", 200)[:70]
RELEASED = Path(__file__).parents[2] / "formats" / "1"
OTHERWISE = {"value": 150.0, "reliable": True, "reason": "as_it_was"}


def upgraded(tmp_path, verdict=None, stop=True):
    with earlier_release(verdict):
        bench = Bench(tmp_path, model=QUICK_MODEL).start()
        bench.feed(SECONDS[:40])
        if stop:
            bench.stop()
    return bench, journal_of(bench.cases()[0])


def test_a_new_version_alone_changes_nothing(tmp_path):
    bench, _ = upgraded(tmp_path)
    bench.start().feed(SECONDS[40:])
    bench.unit.end_case(bench.now)
    bench.disk.flush()
    (folder,) = bench.cases()
    journal = journal_of(folder)
    assert analysis(journal) == replayed(SECONDS, model=QUICK_MODEL)
    assert (journal[0]["software"], journal[-1]["software"]) == (EARLIER, VERSION)
    assert check_reproduced(folder).verdict == "yes"
    forge(folder)
    with earlier_release():  # which cannot vouch for a case that a later build went on with
        assert check_reproduced(folder).verdict == "unknown"


def test_a_reworded_profile_holds_from_the_next_case_on(tmp_path):
    bench, _ = upgraded(tmp_path)
    bench.profile = bench.profile.model_copy(update={"description": "new", "silence_s": 9})
    bench.start().feed(SECONDS[40:50])
    assert len(bench.cases()) == 1
    bench.unit.end_case(bench.now)
    bench.feed(SECONDS[50:])
    assert bench.unit.recorder.session.driver.profile == bench.profile
    assert [check_reproduced(folder).verdict for folder in bench.cases()] == ["yes", "yes"]


@pytest.mark.parametrize("restarts", ["none", "from the checkpoint", "without it"])
def test_with_another_gate_the_journal_stands_and_the_case_goes_on(tmp_path, restarts):
    bench, before = upgraded(tmp_path, OTHERWISE)
    bench.start().feed(SECONDS[40:55])
    (folder,) = bench.cases()
    if restarts == "without it":
        (folder / "checkpoint.bin").unlink()
    if restarts != "none":
        bench.start()
    bench.feed(SECONDS[55:])
    assert bench.cases() == [folder]
    journal = journal_of(folder)
    assert journal[: len(before)] == before
    assert [e["t"] for e in of_type(journal, "vitals")] == list(range(70))
    assert [e["t"] for e in of_type(journal, "decision")] == list(range(5, 70, 5))
    assert len(of_type(before, "notification")) == len(of_type(journal, "notification")) == 1
    later = [e for e in analysis(e.model_dump(mode="json") for e in replay(folder)) if e["t"] >= 40]
    assert later == [e for e in analysis(journal) if e["t"] >= 40]
    answer = check_reproduced(folder)
    assert (check_intact(folder).verdict, answer.verdict) == ("yes", "unknown")
    assert f"another build ({EARLIER}) recorded it" in answer.remarks[0]
    assert "all that follows the upgrade is reproduced" in answer.remarks[0]


@pytest.mark.parametrize("t", [20, 60])
def test_a_forged_score_on_either_side_of_the_upgrade_is_found(tmp_path, t):
    bench, _ = upgraded(tmp_path, OTHERWISE)
    bench.start().feed(SECONDS[40:])
    bench.stop()
    forge(bench.cases()[0], t)
    assert check_reproduced(bench.cases()[0]).verdict == "no"


def test_a_notification_that_a_crash_cut_off_is_made_once_under_its_own_id(tmp_path):
    bench, before = upgraded(tmp_path, OTHERWISE, stop=False)
    (notification,) = of_type(before, "notification")
    path = bench.cases()[0] / "events.jsonl"
    path.write_bytes(b"".join(path.read_bytes().splitlines(True)[: notification["seq"] - 1]))
    bench.start().feed(SECONDS[40:])
    assert of_type(journal_of(path.parent), "notification") == [notification]


def cut_journal(folder, t):
    """As a power cut may, from within the vitals of second `t` on."""
    (first_lost,) = (e for e in of_type(journal_of(folder), "vitals") if e["t"] == t)
    lines = (folder / "events.jsonl").read_bytes().splitlines(True)
    (folder / "events.jsonl").write_bytes(b"".join(lines[: first_lost["seq"]])[:-20])


@pytest.mark.parametrize("first_lost", [39, 33, 8])
@pytest.mark.parametrize("cut_again_at", [None, 37, 45])
def test_seconds_that_a_power_cut_took_off_the_journal_survive_an_upgrade(
    tmp_path, first_lost, cut_again_at
):
    bench, _ = upgraded(tmp_path, OTHERWISE, stop=False)
    (folder,) = bench.cases()
    cut_journal(folder, first_lost)
    before = journal_of(folder)
    bench.start().feed(SECONDS[40:50], publish=False)
    if cut_again_at:
        cut_journal(folder, cut_again_at)
        bench.start()
    bench.feed(SECONDS[50:], publish=False)
    journal = journal_of(folder)
    assert journal[: len(before)] == before
    assert [e["t"] for e in of_type(journal, "vitals")] == list(range(70))
    assert [e["t"] for e in of_type(journal, "decision")] == list(range(5, 70, 5))
    assert len(of_type(journal, "notification")) == 1
    assert check_intact(folder).verdict == "yes"
    assert "all that follows the upgrade is reproduced" in check_reproduced(folder).remarks[0]


def test_a_test_that_now_decides_otherwise_closes_the_case_and_links_the_next(tmp_path):
    bench, _ = upgraded(tmp_path, OTHERWISE)

    with patch.object(type(make_test(QUICK_MODEL)), "step", lambda *_, **__: None):
        bench.start()
    bench.feed(SECONDS[40:])
    first, second = map(journal_of, bench.cases())
    assert (first[-1]["reason"], second[0]["follows"]) == ("not_resumable", first[0]["case"])


def test_the_case_that_release_0_1_0_left_open_is_resumed(tmp_path):
    setup = load_config(RELEASED / "config.toml", {}).setup()
    bench = Bench(shutil.copytree(RELEASED / "data", tmp_path / "data"), setup.profile)
    folder = bench.cases()[1]
    ties = [r for r in CaptureReader(folder / "capture.bin") if r.kind == Kind.CLOCK]
    bench.now = MOMENT.validate_json(ties[-1].payload).later(9)
    bench.start().feed(list(simulate("hemorrhage", setup.profile, 70))[40:])
    assert bench.unit.case == folder.name
    journal = journal_of(folder)
    assert [e["t"] for e in of_type(journal, "vitals")] == list(range(40))
    assert len(of_type(journal, "notification")) == 1
    assert check_intact(folder).verdict == "yes"
    assert check_reproduced(folder).verdict != "no"
