"""Frames of readings, and what a pipeline makes of them."""

from appraise_rt.analysis.pipeline import Pipeline
from appraise_rt.analysis.settings import Setup
from appraise_rt.detection.model import load_model
from appraise_rt.devices.profiles import load_profile
from appraise_rt.readings import Numerics

SETUP = Setup(profile=load_profile("propaq-style"), model=load_model("default"))


def showing(first, last, **fields):
    return [[Numerics(t, **fields)] for t in range(first, last + 1)]


def bleeding(first, last):
    return showing(first, last, hr=140, rr=36)


def well(first, last):
    return showing(first, last, hr=65, rr=14)


def run(*stretches, setup=SETUP):
    pipeline = Pipeline(setup)
    return [event for frames in stretches for frame in frames for event in pipeline.take(frame)]


def edges(events):
    return [(e.case, e.t, getattr(e, "reason", "start")) for e in events if e.type[:4] == "case"]


def changes(events, code):
    return [(e.t, e.active) for e in events if e.type == "technical" and e.code == code]


def follows(events):
    return [event.follows for event in events if event.type == "case_started"]
