"""Timelines of messages, and what the page is then given."""

import json

from appraise_rt.watch.web.board import board
from tests.watch.messages import checked, decision, event, notification, status
from tests.watch.test_view import VITALS, hear

OFFLINE = "appraise/medic-1/status", '{"schema": 1, "unit": "medic-1", "online": false}'


def case(fleet, now=0):
    return board(fleet, now)["units"][0]["case"]


def test_high_risk_sorts_first_then_patients_then_faults():
    fleet = hear(
        status("a-idle", case=None),
        status("b-faulty", case=None, link="silent"),
        status("c-patient"),
        status("d-bleeding"),
        decision(135, "high_risk", unit="d-bleeding"),
    )
    names = [unit["name"] for unit in board(fleet, 0)["units"]]
    assert names == ["d-bleeding", "c-patient", "b-faulty", "a-idle"]


def test_a_notification_shows_at_once_with_what_drove_it_even_behind_newer_vitals():
    result = case(hear(status(), decision(105, "low_risk"), VITALS, notification(120)))["result"]
    assert (result["headline"], result["detail"]) == ("HIGH RISK", "Notified 15 s ago")
    assert result["drivers"] == ["Systolic 84 (+0.20)", "HR 131 (+0.10)"]
    assert "simulated" in result["model"]


def test_a_notification_that_comes_late_warns_unless_a_low_risk_has_followed_it():
    unsure = case(hear(status(), VITALS, decision(135, "no_data"), notification(120)))["result"]
    assert unsure["detail"] == "Was HIGH RISK 15 s ago"
    low = case(hear(status(), VITALS, decision(135, "low_risk", score=0.1), notification(120)))
    assert (low["result"]["score"], "warning" in low["result"]) == ("score 0.10", False)


def test_a_blinded_unit_gives_the_same_board_whatever_reaches_its_topics():
    quiet = hear(status(blinded=True), VITALS)
    leaky = hear(status(blinded=True), VITALS, decision(150, "high_risk"), notification(150))
    assert board(leaky, 3) == board(quiet, 3)
    assert "RISK" not in json.dumps(board(hear(status(), notification(9), status(blinded=True)), 0))


def test_a_warning_outlasts_the_link_and_the_sensors_and_a_reassurance_does_not():
    for loss in (OFFLINE, decision(150, "no_data", score=None)):
        result = case(hear(status(), VITALS, decision(135, "high_risk"), loss), 5)["result"]
        assert result["warning"] and result["detail"].startswith("Was HIGH RISK")
        assert (
            "low"
            not in json.dumps(case(hear(status(), decision(135, "low_risk"), loss)))
            .replace("not low risk", "")
            .lower()
        )
    gone = hear(status(), VITALS, decision(135, "high_risk"), OFFLINE)
    assert {vital["state"] for vital in case(gone, 5)["vitals"]} == {"stale", "absent"}
    assert case(gone, 4000) is None
    assert "warning" not in case(hear(status(case="c2"), fleet=gone))["result"]


def test_the_trend_spans_15_min_marks_doubts_and_runs_on_through_a_silence():
    beats = [event("vitals", t, hr=checked(60 + t // 60)) for t in range(0, 1200, 5)]
    fleet = hear(status(), *beats, event("vitals", 1200, hr=checked(200, "waveform_noisy")))
    hr = case(fleet)["vitals"][0]
    assert (len(hr["trend"]), hr["trend"][0], hr["trend"][-2:]) == (60, 65, [79, 200])
    assert (hr["doubted"], hr["state"], hr["note"]) == ([59], "doubted", "waveform noisy")
    assert case(fleet, 60)["vitals"][0]["trend"][-5:] == [200, None, None, None, None]
    assert case(hear(status(case="c2"), fleet=fleet))["vitals"][0]["trend"] == []


def test_absurd_numbers_do_not_stop_the_board():
    nan, inf = float("nan"), float("inf")
    fleet = hear(
        status(),
        event("vitals", 10**400, hr=checked(80)),
        event("vitals", 5, hr=checked(nan), rr=checked(inf), sbp=checked(1e300)),
        notification(6, score=nan, inputs={"hr": inf, "x": 1e300}, contributions={"x": inf}),
    )
    assert fleet.unreadable == 1
    assert len(json.dumps(board(fleet, 0), allow_nan=False)) < 3000
