"""Timelines of messages, and what the screen then says."""

import time

import pytest

from appraise_rt.watch.fleet import MAX_UNITS, Fleet, uptime
from appraise_rt.watch.view import frame
from tests.watch.messages import checked, decision, event, status

VITALS = event("vitals", 135, hr=checked(131), sbp=checked(88), dbp=checked(60))
ALARM = event("alarm", 135, vital="hr", kind="high", value=131, threshold=120, strategy="original")
LOW_RISK = [status(), decision(120, "low_risk"), VITALS, decision(135, "low_risk")]


def hear(*messages, fleet=None, now=0, retained=False):
    fleet = fleet or Fleet()
    for topic, payload in messages:
        fleet.take(topic, payload.encode(), retained, now)
    return fleet


def screen(fleet, now=0, height=None):
    return "\n".join(line.plain for line in frame(fleet, "mqtt://broker", now, height))


def test_an_unblinded_unit_shows_vitals_doubts_conditions_and_results():
    doubted = event("vitals", 136, rr=checked(61, "wave_disagrees"))
    fleet = hear(status(conditions={"ecg_lead_off": "RA"}), VITALS, ALARM)
    text = screen(hear(decision(135, "high_risk"), doubted, fleet=fleet))
    assert "HR 131  RR 61?  SpO2 --  BP 88/60 (1 s ago)" in text
    assert "RR: wave disagrees" in text
    assert "HIGH RISK score 0.50, model default (fitted to simulated patients)" in text
    assert "ALARM HR high, 131 (limit 120)" in text
    assert "! ecg lead off: RA" in text


@pytest.mark.parametrize("height", [None, 3])
def test_a_blinded_unit_looks_the_same_whatever_reaches_its_topics(height):
    quiet = hear(status(blinded=True), VITALS)
    leaky = hear(status(blinded=True), VITALS, decision(150, "high_risk"), ALARM)
    assert screen(leaky, height=height) == screen(quiet, height=height)
    assert "RISK" not in screen(hear(status(), fleet=leaky), height=height)


@pytest.mark.parametrize(
    "messages",
    [
        [decision(135, "high_risk"), status()],
        [status(), decision(135, "high_risk", case="c0")],
        [status(), VITALS, decision(135, "high_risk"), ALARM, status(case="c2")],
        [status(), VITALS, decision(135, "high_risk"), ALARM, status(case=None)],
    ],
)
def test_nothing_of_another_case_is_shown(messages):
    text = screen(hear(*messages))
    assert "RISK" not in text
    assert "131" not in text


@pytest.mark.parametrize("height", [None, 3])
@pytest.mark.parametrize(
    ("then", "now", "says"),
    [
        ([decision(150, "no_data", score=None)], 0, "NO DATA"),
        ([status(link="silent")], 0, "STALE"),
        ([status()], 60, "STALE no result for 60 s"),
        ([event("vitals", 200, hr=checked(80))], 0, "STALE"),
        ([status(), decision(135, "low_risk")], 60, "STALE"),
        ([], 30, "STALE for 30 s"),
        ([("appraise/medic-1/status", '{"schema":1,"unit":"x","online":false}')], 0, "OFFLINE"),
    ],
)
def test_unknown_never_reads_as_low_risk(then, now, says, height):
    fleet = hear(*LOW_RISK)
    assert "low risk" in screen(fleet, height=height)
    text = screen(hear(*then, fleet=fleet, now=now), now, height)
    assert says in text
    assert "low risk" not in text


def test_without_the_broker_everything_is_stale_but_a_warning_is_remembered():
    fleet = hear(*LOW_RISK, decision(150, "high_risk"))
    fleet.lose_broker("gone")
    text = screen(fleet, now=5)
    assert "NO BROKER: gone" in text
    assert "HR stale" in text
    assert "STALE was HIGH RISK 5 s ago, model default" in text


def test_numbers_go_stale_before_a_cuff_reading():
    text = screen(hear(status(), fleet=hear(status(), VITALS), now=20), now=20)
    assert "HR stale" in text
    assert "BP 88/60 (20 s ago)" in text


def test_what_the_broker_retained_proves_nothing():
    text = screen(hear(*LOW_RISK, retained=True))
    assert "UNCONFIRMED" in text
    assert "low risk" not in text


def test_a_condition_shows_until_it_clears():
    fleet = hear(status(), event("technical", 5, code="cuff_failed", active=True))
    assert "! cuff failed" in screen(fleet)
    hear(event("technical", 9, code="cuff_failed", active=False), fleet=fleet)
    assert "cuff failed" not in screen(fleet)


def test_text_from_the_broker_is_only_text():
    hostile = "[red]\x1b[2J\x9b\r\n\u202e[/nothing]"
    name = {"unit": hostile.replace("/", ""), "case": hostile}
    fleet = hear(
        status(conditions={hostile: hostile}, **name),
        event("vitals", 1, hr=checked(80, hostile), **name),
        decision(1, "low_risk", model=hostile, **name),
    )
    assert all(line.plain.isprintable() for line in frame(fleet, "", 0))
    assert screen(fleet).count("[red]?[2J????[") == 6


def test_rubbish_is_counted_and_a_deleted_status_removes_its_unit():
    rubbish = [("appraise/a/status", "[]"), ("appraise/a/clinical/vitals", "\xff{")]
    fleet = hear(status(), *rubbish, ("appraise/medic-1/status", ""))
    assert "2 unreadable" in screen(fleet)
    assert not fleet.units


def test_a_large_fleet_fits_the_window_with_high_risk_first():
    fleet = hear(*(status(f"unit-{number}") for number in range(MAX_UNITS + 5)))
    hear(decision(120, "high_risk", unit="unit-99"), fleet=fleet)
    lines = screen(fleet, height=24).splitlines()
    assert len(lines) == 24
    assert lines[1].split()[:5] == ["unit-99", "HIGH", "RISK", "(simulated:", "default)"]
    assert lines[-1].startswith(f"{MAX_UNITS - 22} more")


@pytest.mark.skipif(not hasattr(time, "CLOCK_BOOTTIME"), reason="only Linux has this clock")
def test_the_time_that_the_viewer_slept_counts_as_age(monkeypatch):
    slept = {time.CLOCK_BOOTTIME: 3700.0, time.CLOCK_MONOTONIC: 100.0}
    monkeypatch.setattr(time, "clock_gettime", slept.get)
    assert uptime() == 3700
