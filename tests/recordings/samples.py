"""Small inputs for the readers and the exports, and ways to look at what comes of them."""

from datetime import UTC, datetime

import numpy as np
from typer.testing import CliRunner

from appraise_rt.analysis.settings import Settings, Setup
from appraise_rt.cli.main import build_app
from appraise_rt.detection.model import load_model
from appraise_rt.devices.profiles import load_profile
from appraise_rt.readings import Cuff, Numerics, WaveBlock
from appraise_rt.simulator.stream import simulate
from appraise_rt.store import capture
from appraise_rt.store.chain import Tip

START = datetime(2031, 7, 19, 1, 2, 3, tzinfo=UTC)
CASE = "20310719T010203Z-ab12cd"
SHOCK = "time,hr,rr,sbp,dbp\n" + "".join(f"{t},140,32,72,55\n" for t in range(0, 600, 5))
HEALTHY = "time,hr,rr,sbp,dbp\n" + "".join(f"{t},65,14,150,75\n" for t in range(0, 600, 5))


def run(*arguments):
    """The command, in this process. An `InputError` that `main` would print is raised."""
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


def save(folder, text, name="vitals.csv", encoding="utf-8"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def dump(path, profile, seconds, scenario="hemorrhage", lose=range(0)):
    """A simulated monitor's bytes, without those of the seconds in `lose`."""
    chunks = simulate(scenario, load_profile(profile), seconds, start=START)
    path.write_bytes(b"".join(chunk for t, chunk in enumerate(chunks) if t not in lose))
    return path


def case_folder(parent, seconds, name=CASE, model="default", settings=None):
    """A case's capture, as the service would leave it."""
    profile = load_profile("propaq-style")
    setup = Setup(profile=profile, model=load_model(model), settings=settings or Settings())
    header = capture.Header(
        software="0",
        build="",
        unit="u",
        number=1,
        case=name,
        start=START,
        setup=setup,
        handover=None,
    )
    records = [capture.Record(capture.Kind.HEADER, 0, header.model_dump_json().encode())]
    for t, chunk in enumerate(simulate("hemorrhage", profile, seconds, start=START)):
        records.append(capture.Record(capture.Kind.RECEIVED, t, chunk))
    (parent / name).mkdir()
    tip = Tip()
    with (parent / name / capture.FILE_NAME).open("wb") as file:
        for record in records:
            data, tip = capture.encode(tip, record)
            file.write(data)
    return parent / name


def numerics_of(recording):
    return [each for each in recording.readings if isinstance(each, Numerics)]


def cuffs_of(recording):
    return [(c.t, c.sbp, c.dbp, c.map) for c in recording.readings if isinstance(c, Cuff)]


def blocks_of(readings, wave):
    return [each for each in readings if isinstance(each, WaveBlock) and each.wave == wave]


def samples_of(readings, wave):
    return np.concatenate([block.samples for block in blocks_of(readings, wave)])


def assert_causal(readings):
    """Each second's numerics come after every sample up to that second, and before any later."""
    closed, latest = -1, -1.0
    for each in readings:
        if isinstance(each, WaveBlock):
            assert each.t > closed
            latest = max(latest, each.t + (len(each.samples) - 1) / each.rate)
        elif isinstance(each, Numerics):
            assert closed < each.t == int(each.t)
            assert latest <= each.t + 1e-3
            closed = each.t
