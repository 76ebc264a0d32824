import json
import os
import pty
import subprocess

import pytest

from appraise_rt.analysis.settings import Settings
from appraise_rt.errors import InputError
from tests.helpers import COMMAND, cli
from tests.recordings.samples import CASE, HEALTHY, SHOCK, case_folder, dump, run, save


def events(*arguments, kind):
    done = run("replay", *arguments, "--json")
    assert done.exit_code == 0, done.stderr
    return [event for event in map(json.loads, done.stdout.splitlines()) if event["type"] == kind]


def test_the_summary_says_what_drove_a_notification_and_what_the_model_is(tmp_path):
    done = run("replay", save(tmp_path, SHOCK, "shock.csv"))
    assert "case shock: 0:09:55" in done.stdout
    assert "HR 100% of 120" in done.stdout
    assert "high risk, score" in done.stdout and "SBP 72 (+" in done.stdout
    assert "fitted to simulated patients" in done.stdout


def test_no_data_does_not_read_as_low_risk(tmp_path):
    lost = HEALTHY + "".join(f"{t},,,,\n" for t in range(600, 1200, 5))
    assert "the last, at 0:19:45: no data" in run("replay", save(tmp_path, lost)).stdout
    never = run("replay", save(tmp_path, "time,hr\n0,-\n300,0\n")).stdout
    assert "no data" in never and "risk" not in never
    short = run("replay", save(tmp_path, "time,hr\n0,60\n")).stdout
    assert "ended before the first" in short and "risk" not in short


def test_text_from_a_file_cannot_drive_the_terminal(tmp_path):
    done = run("replay", save(tmp_path, "case,time,hr,\x1b[2J\n\x1b[31mx,0,60,1\n"), "--no-gate")
    assert "\\x1b[31mx" in done.stdout and "\\x1b[2J" in done.stderr


def test_json_is_alone_on_standard_output(tmp_path):
    done = run("replay", save(tmp_path, "time,hr,Puls\n0,60,61\n"), "--json")
    kinds = [json.loads(line)["type"] for line in done.stdout.splitlines()]
    assert kinds == ["case_started", "vitals", "case_ended"]
    assert "'Puls'" in done.stderr


def test_a_closed_pipe_is_no_error(tmp_path):
    path = save(tmp_path, "time [s],hr\n" + "".join(f"{t},70\n" for t in range(5000)))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "replay", path, "--json"], **pipes) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_progress_shows_on_a_terminal_and_stays_out_of_the_output(tmp_path):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "replay", save(tmp_path, SHOCK)]
    environment = os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1"}
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs, env=environment)
    os.close(theirs)
    shown = os.read(ours, 1 << 16)
    os.close(ours)
    assert b"0/1" in shown
    assert done.stdout.startswith(b"case vitals") and b"\x1b" not in done.stdout


def test_inputs_with_one_stem_get_a_file_each(tmp_path):
    inputs = [save(tmp_path / "a", SHOCK), save(tmp_path / "b", HEALTHY)]
    inputs += [save(tmp_path, SHOCK, "a-vitals.csv"), case_folder(tmp_path, 5)]
    assert run("replay", *inputs, "--out", tmp_path / "out").exit_code == 0
    written = {file.stem: file for file in (tmp_path / "out").iterdir()}
    assert set(written) == {"a-vitals-2", "b-vitals", "a-vitals", CASE}
    assert "low_risk" in written["b-vitals"].read_text()
    assert {file.stat().st_mode & 0o777 for file in written.values()} == {0o600}


def test_a_bad_input_loses_no_other_and_leaves_no_file(tmp_path):
    (tmp_path / "cut.hea").write_text("cut 1 50 5000\ncut.dat 16 1/mV 16 0 0 0 0 II\n")
    (tmp_path / "cut.dat").write_bytes(b"\0" * 100)
    inputs = [tmp_path / "cut.hea", tmp_path / "gone.csv", save(tmp_path, SHOCK)]
    done = cli("replay", *inputs, "--out", tmp_path / "out", status=2)
    assert "gone.csv does not exist" in done.stderr and "2 of 3 inputs failed" in done.stderr
    assert [file.name for file in (tmp_path / "out").iterdir()] == ["vitals.jsonl"]


def test_out_cannot_replace_a_journal(tmp_path):
    case = case_folder(tmp_path, 2)
    journal = save(case, "kept", "events.jsonl")
    assert run("replay", save(tmp_path, SHOCK, "events.csv"), "--out", case).exit_code == 2
    assert journal.read_text() == "kept"


def test_each_kind_of_bad_input_gets_one_message(tmp_path):
    raw = dump(tmp_path / "x.raw", "propaq-style", 20)
    for arguments, message in {
        (raw, "--profile", "ge-s5"): "--profile propaq-style",
        (save(tmp_path, "", "empty.raw"),): "is empty",
        (save(tmp_path, "Zeit,Puls\n0,80\n", "own.txt"),): "--column",
        (tmp_path,): "folder with no capture.bin",
        (save(tmp_path, "{}", "events.jsonl"),): "holds events",
    }.items():
        done = run("replay", *arguments)
        assert (done.exit_code, done.stdout) == (2, "")
        assert message in done.stderr and len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--json", "--out", "x"), "Give one"),
        (("--ward", "VII"), "not a ward strategy"),
        (("--column", "Puls"), "needs two parts"),
        (("--timezone", "Mars"), "unknown time zone"),
        (("--encoding", "latin-99"), "unknown encoding"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        run("replay", "vitals.csv", *options)


def test_ward_and_config(tmp_path):
    table = save(tmp_path, "time,hr\n" + "".join(f"{120 * n},110\n" for n in range(20)), "w.txt")
    config = save(tmp_path, 'unit = "a"\n[analysis.ward]\nhr_high = 100\n', "unit.toml")
    assert events(table, "--ward", "classical", kind="alarm") == []
    (alarm,) = events(table, "--ward", "classical", "--config", config, kind="alarm")
    assert (alarm["vital"], alarm["threshold"]) == ("hr", 100)
    summary = run("replay", table, "--ward", "classical", "--config", config).stdout
    assert "HR high: 110 against 100" in summary
    with pytest.raises(InputError, match=r"unknown key 'analysis\.gaet'"):
        run("replay", table, "--config", save(tmp_path, "[analysis]\ngaet = false", "bad.toml"))


def test_what_is_not_given_is_as_the_case_kept(tmp_path):
    case = case_folder(tmp_path, 20, model="reifman", settings=Settings(gate=False))

    def reasons(*options):
        return {event["hr"]["reason"] for event in events(case, *options, kind="vitals")}

    assert events(case, kind="case_started")[0]["model"] == "reifman"
    assert events(case, "--model", "chen2013", kind="case_started")[0]["model"] == "chen2013"
    assert reasons("--ward", "classical") == {"gate_off"}
    assert "gate_off" not in reasons("--gate")


@pytest.mark.parametrize(("hour", "alarms"), [(12, 1), (23, 0)])
def test_ward_hours_follow_the_zone_in_which_a_table_is_read(tmp_path, hour, alarms):
    """HR 38 is low only by day, and Tokyo's day is UTC's night."""
    rows = "".join(f"2024-05-01 {hour}:{minute:02}:00,38\n" for minute in range(0, 40, 2))
    table = save(tmp_path, "time,hr\n" + rows)
    assert len(events(table, "--ward", "V", "--timezone", "Asia/Tokyo", kind="alarm")) == alarms


@pytest.mark.parametrize(
    ("name", "written", "alarm_t"),
    [
        ("time", "{}:{:02}", 4320),  # seven rows after 22:00, when the day's higher limit ends
        ("time", "2024-01-01T{}:{:02}+05:30", 4320),
        ("elapsed", "{}:{:02}:00", 720),  # no time of day, so the classical limit
    ],
)
def test_the_wards_day_follows_the_clock_as_it_is_written(tmp_path, name, written, alarm_t):
    rows = (f"{written.format(*divmod(21 * 60 + 2 * row, 60))},123\n" for row in range(40))
    table = save(tmp_path, f"{name},hr\n{''.join(rows)}")
    assert [each["t"] for each in events(table, "--ward", "IV", kind="alarm")] == [alarm_t]
