"""What a unit publishes, as pairs of topic and payload."""

import json


def status(unit="medic-1", **fields):
    usual = {"online": True, "blinded": False, "link": "up", "recording": True, "case": "c1"}
    return f"appraise/{unit}/status", json.dumps({"schema": 1, "unit": unit} | usual | fields)


def event(kind, t, /, unit="medic-1", **fields):
    payload = {"schema": 1, "type": kind, "case": "c1", "t": t, "time": None} | fields
    return f"appraise/{unit}/clinical/{kind}", json.dumps(payload)


def checked(value, reason="ok"):
    return {"value": value, "reliable": reason == "ok", "quality": 2, "reason": reason}


def decision(t, state, **fields):
    usual = {"score": 0.5, "llr": 0, "inputs": {}, "model": "default", "simulated": True}
    return event("decision", t, state=state, **usual | fields)


def notification(t, **fields):
    usual = {"id": f"c1-{t}", "score": 0.8, "llr": 4, "model": "default", "simulated": True}
    usual["inputs"] = {"hr": 131, "rr": 14, "sbp": 84, "pp": None}
    usual["contributions"] = {"hr": 0.1, "rr": -0.05, "sbp": 0.2}
    return event("notification", t, **usual | fields)
