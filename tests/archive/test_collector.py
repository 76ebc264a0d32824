"""The collector on its own, with units that are old, careless or hostile."""

import base64
import json
import zlib
from datetime import UTC, datetime

import pytest

from appraise_rt.archive import case_events
from appraise_rt.archive.collector import Collector
from appraise_rt.archive.listing import list_archive
from appraise_rt.mqtt.connection import Received
from tests.archive.network import lines_of

NOW = datetime(2027, 1, 2, 3, 4, 5, tzinfo=UTC)


class Desk:
    def __init__(self, root):
        self.root, self.folder, self.log = root, root / "archive", []
        self.folder.mkdir()
        self.restart()

    def restart(self, limit=1 << 30):
        self.collector = Collector(self.folder, limit, self.log.append)

    def send(self, kind, *payloads, unit="u1"):
        encoded = [p if isinstance(p, bytes) else json.dumps(p).encode() for p in payloads]
        batch = [Received(f"appraise/{unit}/{kind}", payload, False, 0) for payload in encoded]
        return self.collector.take(batch, 0.0, NOW)

    def held(self, name="research.jsonl"):
        return [json.loads(line) for line in lines_of(self.folder / "u1/cases/c1" / name)]

    def files(self):
        return {str(path.relative_to(self.root)) for path in self.root.rglob("*") if path.is_file()}


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def event(seq, kind="decision", **fields):
    return {"schema": 1, "type": kind, "case": "c1", "seq": seq, "hash": f"{seq:032x}"} | fields


def test_each_event_is_stored_once_and_in_order_however_it_comes(desk):
    desk.send("research/urgent/notification", event(9, "notification"))
    desk.send("research/decision", event(1), event(5), event(1))
    desk.restart()
    desk.send("research/decision", event(3), event(5), event(9, "notification"), event(12))
    assert [each["seq"] for each in desk.held()] == [1, 3, 5, 9, 12]
    modes = {path.stat().st_mode & 0o777 for path in desk.folder.rglob("*")}
    assert modes == {0o600, 0o700}


def test_a_line_that_a_crash_cut_short_is_replaced(desk):
    desk.send("research/decision", event(1), event(2))
    path = desk.folder / "u1/cases/c1/research.jsonl"
    path.write_bytes(path.read_bytes()[:-9])
    desk.restart()
    desk.send("research/decision", event(2), event(3))
    assert desk.held() == [event(1), event(2), event(3)]


def test_without_claims_a_case_is_never_called_whole_and_a_second_version_is_kept_aside(desk):
    desk.send("research/decision", event(5))
    assert list_archive(desk.folder).units[0].cases[0].events == "incomplete"
    desk.send("research/case_started", event(1, "case_started"), event(9, "case_ended"))
    (unit,) = list_archive(desk.folder).units
    assert (unit.last_heard, unit.cases[0].events) == ("2027-01-02T03:04:05Z", "unconfirmed")
    assert list_archive(desk.folder).problems == 0
    desk.send("research/decision", event(5, score=0), event(10))
    assert desk.held()[1:] == [event(5), event(9, "case_ended")]
    assert desk.held("disputed.jsonl") == [event(5, score=0), event(10)]
    assert list_archive(desk.folder).problems == 1


@pytest.mark.parametrize(
    "name",
    ["..", "../../out", "../u2/cases/c1", "/out", ".lock", "", "a\0b", "a\n", "é", "x" * 300],
)
def test_a_bad_name_makes_no_file(desk, name):
    desk.send("research/decision", event(1, case=name))
    desk.send("research/decision", event(1), unit=name.replace("/", ""))
    for volume in (name, f"cases/{name}", f"idle/{name}", "idle/research.jsonl"):
        assert not desk.send(
            "research/archive/claims", {"round": 1, "claims": [{"volume": volume}]}
        )
        desk.send("research/archive/piece", {"volume": volume, "offset": 0, "data": ""})
    strays = {path for path in desk.files() if "/cases/c1/" not in path and "heard" not in path}
    assert strays == set()
    assert not (desk.folder / "u2").exists()
    assert all(line.isprintable() and "fault" not in line for line in desk.log)


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"\xff\xfe",
        b"[" * 100_000,
        b"[]",
        b"null",
        json.dumps(event(1), indent=1).encode(),
        event(True),
        event(-1),
        event(1 << 70),
        event(1, "vitals"),
        event(1, case=["c1"]),
        event(1, hash=None),
        event(1, padding="x" * 200_000),
    ],
    ids=lambda payload: str(payload)[-30:],
)
def test_what_is_no_event_is_dropped_and_the_next_is_stored(desk, payload):
    for kind in ("status", "research/archive/claims", "research/archive/piece"):
        assert desk.send(kind, payload) == []
    desk.send("research/decision", payload, event(2))
    assert desk.held() == [event(2)]
    assert desk.log
    assert not [line for line in desk.log if "fault" in line]


def test_an_event_goes_under_its_topics_unit_whatever_it_says(desk):
    desk.send("research/case_started", event(1, "case_started", unit="u2"))
    assert desk.files() == {"archive/u1/heard", "archive/u1/cases/c1/research.jsonl"}


def test_files_are_taken_only_as_announced(desk):
    def piece(data, **fields):
        packed = base64.b64encode(zlib.compress(data)).decode()
        desk.send(
            "research/archive/piece", {"volume": "cases/c1", "offset": 0, "data": packed} | fields
        )
        return desk.log[-1]

    assert "not announced" in piece(b"x")
    claim = {"volume": "cases/c1", "mark": "ab", "sizes": [1, 1, 1]}
    desk.send("research/archive/claims", {"round": 1, "claims": [claim]})
    assert "more of a case's files" in piece(b"four")
    assert "too large" in piece(bytes(20 << 20))
    assert "did not match" in piece(b"abc", sha256="00")
    assert desk.files() == {"archive/u1/receipts/cases/c1.json"}
    huge = claim | {"sizes": [1, 1, 1 << 60]}
    ((_, reply),) = desk.send("research/archive/claims", {"round": 2, "claims": [huge]})
    assert json.loads(reply)["verdicts"] == {"cases/c1": {"events": "lacking"}}


def test_a_seal_too_large_to_read_into_memory_is_not_asked_for(desk):
    claim = {"volume": "cases/c1", "mark": "ab", "sizes": [100 << 20, 1, 1]}
    assert desk.send("research/archive/claims", {"round": 1, "claims": [claim]}) == []


def test_a_case_and_a_unit_are_bounded_and_other_units_go_on(desk, monkeypatch):
    monkeypatch.setattr(case_events, "MAX_CASE_BYTES", 1000)
    desk.restart(limit=60_000)
    desk.send("research/decision", *(event(seq) for seq in range(1, 50)))
    assert 5 < len(desk.held()) < 11
    desk.send("research/decision", *(event(1, case=f"c{n}") for n in range(2, 50)))
    assert len(list(desk.folder.glob("u1/cases/*"))) < 8
    desk.send("research/decision", event(1), unit="u2")
    assert "archive/u2/cases/c1/research.jsonl" in desk.files()


@pytest.mark.parametrize(
    ("named", "shown"),
    [("u1", None), (None, None), ("u2", "u2"), ("\x1b[2J", "(not a valid name)")],
)
def test_a_case_that_names_another_unit_is_kept_as_its_senders(desk, named, shown):
    desk.send("research/case_started", event(1, "case_started"), unit="u2")
    before = desk.files()
    desk.send("research/case_started", started := event(1, "case_started", unit=named))
    assert desk.held() == [started]
    assert {name for name in desk.files() if "/u2/" in name} == before
    listing = list_archive(desk.folder)
    assert [unit.cases[0].recorded_as for unit in listing.units] == [shown, None]
    assert (f"under the unit name {shown}" in "".join(listing.lines())) == bool(shown)
    assert listing.problems == 0
