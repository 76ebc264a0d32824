"""The housekeeping tick, on an event loop whose clock the test moves."""

import asyncio

import pytest

from appraise_rt.service.host.ticker import Ticker


@pytest.fixture
async def rig(monkeypatch):
    class Rig:
        now = 0.0

        def start(self, tick=lambda: None):
            self.ticks = []
            self.ticker = Ticker(lambda: self.ticks.append(self.now) or tick(), 1.0)
            self.task = asyncio.create_task(self.ticker.run())

        async def live(self, seconds, has_input=lambda hundredth: False):
            for hundredth in range(round(100 * self.now), round(100 * (self.now + seconds))):
                self.now = hundredth / 100
                if has_input(hundredth):
                    self.ticker.offer()
                for _ in range(2):
                    await asyncio.sleep(0)

    made = Rig()
    monkeypatch.setattr(asyncio.get_running_loop(), "time", lambda: made.now)
    yield made
    made.task.cancel()


@pytest.mark.parametrize("every", [None, 1, 25, 100, 102, 500])
async def test_it_ticks_about_once_a_second_whatever_the_input(rig, every):
    rig.start()
    await rig.live(20, lambda hundredth: every and hundredth % every == every // 3)
    waits = [b - a for a, b in zip(rig.ticks, [*rig.ticks[1:], None], strict=True) if b]
    assert len(waits) >= 17 and 0.89 < min(waits) <= max(waits) < 1.12


@pytest.mark.parametrize("phase", [5, 45, 85])
async def test_it_falls_in_with_a_frame_a_second(rig, phase):
    rig.start()
    await rig.live(20, lambda hundredth: hundredth % 100 == phase)
    assert [round(100 * t) % 100 for t in rig.ticks[-8:]] == [phase] * 8


async def test_a_tick_that_fails_ends_the_run_and_not_the_input(rig):
    rig.start(lambda: len(rig.ticks) < 2 or 1 / 0)
    await rig.live(5, lambda _: True)
    assert len(rig.ticks) == 2 and isinstance(rig.task.exception(), ZeroDivisionError)


async def test_input_after_a_cancel_brings_no_tick(rig):
    rig.start()
    await rig.live(1)
    rig.task.cancel()
    rig.ticker.offer()
    await rig.live(3, lambda _: True)
    assert rig.ticks == [0]
