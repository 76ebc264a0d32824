"""A seeded shift in a bad vehicle: random faults around the production code, then its promises.

Two patients ride in turn. Each second of the stream shows its own number, in temperature and SpO2,
so that a journal says exactly which seconds, and whose, it holds.

    python -m tests.service.vehicle RUNS [FIRST_SEED]
"""

import errno
import functools
import random
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from appraise_rt.devices.profiles import load_profile
from appraise_rt.events import Result, Vitals
from appraise_rt.readings import Cuff, Numerics
from appraise_rt.service.storage.disk import PATIENCE_S
from appraise_rt.simulator.monitors import make_monitor
from appraise_rt.simulator.screen import Screen
from appraise_rt.simulator.stream import START
from appraise_rt.store.layout import volumes
from appraise_rt.store.verify import check_intact, check_reproduced
from appraise_rt.study.parallel import all_cores, worker_pool
from tests.service.bench import QUICK_MODEL, Bench, journal_of, of_type

PROFILES = ("propaq-style", "ge-s5", "ivy-450c")
GAP_S = 25
RIDE_S, BETWEEN_S = 45, 35
SECONDS = 2 * RIDE_S + BETWEEN_S
TAIL = 2500  # bytes that a power cut may take
VITALS = ((140, 36, 70, 50), (70, 14, 150, 80))  # HR, RR, SBP, DBP: a bleeding patient, a well one


def patient_at(second):
    return 0 if second < RIDE_S else 1 if second >= RIDE_S + BETWEEN_S else None


def numbered(events):
    """The vitals that have numbers, and not just a cuff reading left on the screen."""
    return [vitals for vitals in of_type(events, "vitals") if "temp" in vitals]


def second_of(vitals):
    return round((vitals["temp"]["value"] - 35) * 10) * 10 + round(vitals["spo2"]["value"]) - 90


@functools.cache
def wire(name, clock_set_at, clock_set_by):
    """The profile, and the monitor's bytes for each second."""
    profile = load_profile(name).model_copy(update={"interval_s": 1.0, "silence_s": 3.0})
    monitor = make_monitor(profile, START)
    monitor.assume_asked()
    seconds, cuff = [], None
    for t in range(SECONDS):
        monitor.epoch += clock_set_by * (t == clock_set_at)
        numerics = Numerics(t)
        if (patient := patient_at(t)) is not None:
            hr, rr, sbp, dbp = VITALS[patient]
            numerics = replace(numerics, hr=hr, rr=rr, spo2=90 + t % 10, temp=35 + t // 10 / 10)
            if t % 20 == 8:
                cuff = Cuff(t, sbp + t // 20, dbp, round((sbp + 2 * dbp) / 3), hr)
        seconds.append(monitor.send(Screen(t, numerics, {}, cuff)))
    return profile, seconds


class Shift:
    def __init__(self, seed, data_dir):
        self.random = chance = random.Random(seed)
        clock_set = chance.choice([(0, 0)] * 3 + [(20, 3600), (30, -3600), (100, -86400)])
        profile, self.wire = wire(chance.choice(PROFILES), *clock_set)
        self.bench = Bench(data_dir, profile, QUICK_MODEL, analysis={"case_gap_s": GAP_S})
        self.faults = chance.sample(FAULTS, chance.randint(1, 4))
        self.rate = chance.choice([0.03, 0.08, 0.2])
        self.until = Counter()  # by lasting fault, the second at which it ends
        self.second = 0
        self.reading = False  # a restarted unit has yet to read what was left
        self.unsynced, self.owed = set(), set()  # seconds that reached the unit; and its disk
        self.names = {fault.__name__ for fault in self.faults}
        self.may_split = clock_set[1] and self.names - {"disk", "broker", "clock_step"}
        self.excused = set()  # seconds that may be in a capture and no journal
        self.may_forget = False  # an event was published that a later fault took off the disk
        self.disk_troubled_at = -SECONDS

    def during(self, fault):
        return self.second < self.until[fault]

    def last(self, fault, *choices):
        self.until[fault] = self.second + self.random.choice(choices)

    def kill(self):
        """Whatever was queued for the disk is lost."""
        if self.second - self.disk_troubled_at <= 1:
            self.may_forget = True
        self.unsynced.clear()
        self.bench.unit = None
        self.last("down", 0, 1, 3, 8, 30)

    def power_cut(self):
        """Also cuts or zero-fills the tail of one open file, even where it had been synced."""
        self.kill()
        open_ones = [f for f in volumes(self.bench.data_dir) if not (f / "seal.json").exists()]
        paths = sorted(
            folder / self.random.choice(["capture.bin", "events.jsonl"]) for folder in open_ones
        )
        for path in [
            path
            for path in paths
            if path.exists()
            and path.stat().st_size
            > TAIL + len(QUICK_MODEL.model_dump_json()) * (path.suffix == ".bin") + 3000
        ]:
            # One file is made good from the other, which must be whole and past its catching up.
            if not self.during("torn") and not list(self.bench.data_dir.glob("inbox/*")):
                data, lost = path.read_bytes(), self.random.randint(1, TAIL)
                path.write_bytes(data[:-lost] + bytes(self.random.choice([0, lost])))
                self.until["torn"] = SECONDS * 2
                if self.bench.profile.protocol == "ivy-450c":
                    # With no clock, a lost tail under `silence_s` is not counted. As many seconds
                    # after it then bear times that are taken, and are in the capture only.
                    self.excused |= set(range(self.second, self.second + 4))
        wall_error = self.random.choice([0, 0, 0, -7200, 7200])
        self.may_split = self.may_split or wall_error
        self.bench.reboot(0.5, wall_error)

    def stop(self):
        if not self.during("disk"):
            self.bench.disk.failure = None
            self.bench.stop()
            self.synced()
        self.kill()

    def cable(self):
        self.last("cable", 1, 4, 12, 30)

    def noise(self):
        self.last("noise", 1, 3, 6)

    def suspend(self):
        self.last("suspend", 2, 12, 30)

    def backlog(self):
        if not self.during("backlog") and self.second - 1 in self.owed | self.unsynced:
            self.last("backlog", 2, 8)

    def clock_step(self):
        now = self.bench.now
        self.bench.now = now._replace(wall=now.wall + self.random.choice([-86400, -3600, 3600]))
        self.may_split = self.may_split or "power_cut" in self.names

    def disk(self):
        self.last("disk", 2, 6, 20)
        self.failure = self.random.choice([errno.ENOSPC, errno.EROFS, None])  # None: it hangs

    def broker(self):
        self.last(self.random.choice(["broker", "acks"]), 3, 15, 60)

    def synced(self):
        self.owed |= self.unsynced
        self.unsynced.clear()

    def run(self):
        self.bench.start()
        held = []
        for self.second in range(SECONDS):
            self.bench.wait(1)
            if self.bench.unit is not None and self.random.random() < self.rate:
                self.random.choice(self.faults)(self)
            if self.bench.unit is None and not self.during("down"):
                self.bench.start(catch_up=False)
                self.reading = True
                self.last("reading", 0, 0, 2, 5)
            away = self.bench.unit is None or self.during("suspend")
            lost = away or self.during("cable") or self.during("noise")
            held = [] if lost else [*held, self.second]
            if away:
                if self.bench.unit is not None and self.bench.disk.backlog:  # asleep, unwritten
                    self.disk_troubled_at = self.second + 1
                continue
            if self.during("noise"):
                self.bench.unit.receive(self.random.randbytes(900), self.bench.now)
            elif held and not self.during("backlog"):
                self.deliver(held)
                held = []
            self.serve()
        self.finish()

    def deliver(self, seconds):
        data = b"".join(self.wire[second] for second in seconds)
        cut = self.random.randrange(len(data))
        for chunk in filter(None, (data[:cut], data[cut:])):
            self.bench.wait(0.0001)
            self.bench.unit.receive(chunk, self.bench.now)
        self.unsynced |= set(seconds)

    def serve(self):
        bench = self.bench
        if self.reading and not self.during("reading"):
            bench.resume()
            self.reading = False
        for _ in range(0 if self.reading else 5):
            bench.unit.catch_up()
        bench.unit.tick(bench.now)
        self.publish()  # before the disk's turn too, when nothing new may go out
        bench.disk.failure = self.failure if self.during("disk") else None
        if self.during("disk"):
            self.disk_troubled_at = self.second
        if not self.during("disk") or self.failure:
            bench.disk.flush()
        if not self.during("disk"):
            self.synced()
            if not self.reading:
                self.until["torn"] = 0
        self.publish()

    def publish(self):
        if self.during("broker"):
            return
        shown = len(self.bench.clinical)
        for event in self.bench.publish(acknowledge=not self.during("acks")):
            if event["type"] == "notification" and self.second - self.disk_troubled_at > PATIENCE_S:
                on_disk = (
                    self.bench.data_dir / "cases" / event["case"] / "events.jsonl"
                ).read_bytes()
                assert self.may_forget or event["hash"].encode() in on_disk, "published unsynced"
        for event in self.bench.clinical[shown:]:
            if isinstance(event, Vitals) and event.temp and self.second < SECONDS:
                age = self.second - second_of(event.model_dump())
                assert age <= 5 + 8 * ("backlog" in self.until), "stale vitals went out live"

    def finish(self):
        """Every fault ends, and the unit is given time to put things right."""
        if self.bench.unit is None:
            self.bench.start(catch_up=False)
            self.reading = True
        self.until.clear()
        for self.second in range(SECONDS, SECONDS + 3 * GAP_S, 3):
            self.bench.wait(3)
            self.serve()
            while self.bench.unit.catch_up():
                pass

    def check(self):
        journals = [journal_of(folder) for folder in volumes(self.bench.data_dir)]
        cases = [journal_of(folder) for folder in self.bench.cases()]
        for folder in volumes(self.bench.data_dir):
            assert check_intact(folder).verdict == "yes", check_intact(folder)
        for folder in self.bench.cases():
            assert check_reproduced(folder).verdict == "yes", check_reproduced(folder)
        for events in cases:
            check_case(events)
        self.check_nothing_lost(cases)
        self.check_research([event for events in journals for event in events])
        assert not any(isinstance(event, Result) for event in self.bench.clinical), "a leak"

    def check_nothing_lost(self, cases):
        by_case = [[second_of(vitals) for vitals in numbered(events)] for events in cases]
        recorded = [second for seconds in by_case for second in seconds]
        assert len(recorded) == len(set(recorded)), "a second was recorded twice"
        owed = {second for second in self.owed if patient_at(second) is not None}
        # The frame that ends a case is in no other, and the one after noise may be spoilt.
        for events, seconds in zip(cases, by_case, strict=True):
            if events[-1]["reason"] == "clock_jump":  # its clock was set while we could not count
                self.excused.add(seconds[-1] + 1)
        missing = [s for s in owed - set(recorded) - self.excused if s - 1 in self.owed]
        assert not missing, f"seconds {sorted(missing)} reached the disk and were lost"
        for before, after in pairwise(by_case):
            if not self.may_split and patient_at(before[-1]) == patient_at(after[0]):
                assert after[0] - before[-1] > GAP_S - 10, "one patient was split for no reason"

    def check_research(self, journaled):
        first_seen = {event["hash"]: event for event in self.bench.research}
        for event in journaled:
            if event["type"] != "vitals":
                assert first_seen.get(event["hash"]) == event, f"never published: {event}"
        kept = {event["hash"] for event in journaled}
        in_order = [e for e in first_seen.values() if e["case"] and e["hash"] in kept]
        for case in {event["case"] for event in in_order}:
            numbers = [event["seq"] for event in in_order if event["case"] == case]
            assert numbers == sorted(numbers), "out of order"
        if not self.may_forget:
            published = {event["id"] for event in of_type(self.bench.research, "notification")}
            assert published == {event["id"] for event in of_type(journaled, "notification")}


def check_case(events):
    assert [e["type"] for e in (events[0], events[-1])] == ["case_started", "case_ended"]
    assert len(of_type(events, "case_started", "case_ended")) == 2
    assert all(a["t"] <= b["t"] for a, b in pairwise(events)), "time ran backwards"
    assert not [e for e in of_type(events, "technical") if e["code"] == "analysis_fault"]
    vitals = of_type(events, "vitals")
    patients = {patient_at(second_of(each)) for each in numbered(events)}
    assert len(patients) <= 1, "two patients were merged"
    cuffs = [each["sbp"]["value"] for each in vitals if each.get("sbp", {}).get("reliable")]
    assert len(cuffs) == len(set(cuffs)), "a cuff reading counted twice"
    assert patients != {1} or min(cuffs, default=150) >= VITALS[1][2], "the last patient's cuff"
    assert len(of_type(events, "notification")) <= 1, "a notification has a second id"
    seconds = [each["t"] for each in vitals]
    heard = set(seconds)
    for last in (numbered(events)[-1]["t"], seconds[-1]):  # with sensors off, frames go on
        heard |= set(range(last, last + GAP_S + 1))
    decided = [each["t"] for each in of_type(events, "decision")]
    assert len(decided) == len(set(decided))
    assert all(heard & set(range(t - 10, t + 1)) for t in decided), "a burst of decisions"


FAULTS = [
    *(Shift.kill, Shift.power_cut, Shift.stop, Shift.cable, Shift.noise),
    *(Shift.suspend, Shift.backlog, Shift.clock_step, Shift.disk, Shift.broker),
]


def run_shift(seed):
    with tempfile.TemporaryDirectory() as folder:
        shift = Shift(seed, Path(folder))
        try:
            shift.run()
            shift.check()
        except Exception as error:
            error.add_note(f"seed {seed}; repeat it with: tools/faults 1 {seed}")
            raise


if __name__ == "__main__":
    runs, first = (int(word) for word in [*sys.argv[1:], 0][:2])
    with worker_pool(all_cores()) as pool:
        done = sum(1 for _ in pool.map(run_shift, range(first, first + runs), chunksize=10))
    print(f"{done} simulated shifts, from seed {first}, kept every promise")
