from unittest.mock import patch

import pytest

from tests.service.bench import Bench, journal_of, of_type
from tests.service.publishing.models import QUICK_MODEL
from tests.service.rig import stream


def left_unsent(folder, **config):
    bench = Bench(folder, model=QUICK_MODEL, **config).start()
    bench.feed(stream("hemorrhage", 40)[:20], publish=False)
    bench.unit.end_case(bench.now)
    bench.stop()
    (case,) = bench.cases()
    return bench, case, [event for event in journal_of(case) if event["type"] != "vitals"]


def of_cases(bench):
    return [event for event in bench.research if event["case"]]


@pytest.mark.parametrize("at_the_start", [False, True])
def test_a_journal_that_cannot_be_read_is_named_and_tried_again(tmp_path, at_the_start):
    bench, case, events = left_unsent(tmp_path)
    path = case / "events.jsonl"
    if not at_the_start:
        bench.start()
    path.rename(case / "away")
    path.symlink_to(path.name)  # a loop, which not even root can read
    if at_the_start:
        bench.start()
    bench.feed([b""] * 2)
    assert case.name in bench.unit.status().conditions["journal_unreadable"]
    assert "journal_unreadable" in [event.get("code") for event in bench.research]  # others go on
    (case / "away").replace(path)
    bench.feed([b""] * 16)
    assert of_cases(bench) == events
    assert "journal_unreadable" not in bench.unit.status().conditions


def test_the_embedded_brokers_acknowledgements_do_not_count_for_a_real_one(tmp_path):
    bench, _, events = left_unsent(tmp_path, mqtt={"url": "embedded"})
    for _ in range(2):
        bench.start().feed([b""] * 2)
    assert of_cases(bench) == events
    bench.config["mqtt"] = {"url": "mqtt://127.0.0.1"}
    bench.start().feed([b""] * 2)
    assert of_cases(bench) == events * 2


def test_a_cursor_as_0_1_0_wrote_it_still_counts(tmp_path):
    bench, case, events = left_unsent(tmp_path)
    first_line = (case / "events.jsonl").read_bytes().index(b"\n") + 1
    (case / "published").write_text(str(first_line))
    bench.start().feed([b""])
    assert of_type(events[:1], "case_started")
    assert of_cases(bench) == events[1:]


def test_a_bug_in_reading_a_journal_is_named_and_tried_again(tmp_path):
    bench, case, events = left_unsent(tmp_path)
    with patch("appraise_rt.service.publishing.outbox.find_notifications", side_effect=MemoryError):
        bench.start().feed([b""] * 2)
    assert case.name in bench.unit.status().conditions["journal_unreadable"]
    bench.feed([b""] * 5)
    assert of_cases(bench) == events


@pytest.mark.parametrize("read", ["volumes", "size_of"])
def test_one_failed_look_at_a_case_that_resumes_skips_nothing(tmp_path, read):
    bench, seconds = Bench(tmp_path, model=QUICK_MODEL).start(), stream("hemorrhage", 40)
    bench.feed(seconds[:20], publish=False)
    with patch(f"appraise_rt.service.publishing.outbox.{read}", side_effect=OSError(5, "I/O")):
        bench.start()
    bench.feed(seconds[20:])
    (case,) = bench.cases()
    assert of_cases(bench) == [event for event in journal_of(case) if event["type"] != "vitals"]
