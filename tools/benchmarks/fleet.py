"""Many units through one Mosquitto to one subscriber.

Each has the service's own recorder, disk thread, publisher and connection. To fit a laptop they
share one process, and are handed their bytes without a port.
"""

import asyncio
from collections.abc import Iterator
from pathlib import Path

from appraise_rt.recordings import journal
from appraise_rt.recordings.journal import JournalReader
from appraise_rt.service import clock
from appraise_rt.service.broker import BrokerSettings
from appraise_rt.service.config import Config
from appraise_rt.service.disk import Disk
from appraise_rt.service.layout import volumes
from appraise_rt.service.log import configure_log
from appraise_rt.service.publisher import Publisher
from appraise_rt.service.unit import Unit
from appraise_rt.service.waiting import DetachedThreads
from appraise_rt.simulator.stream import simulate
from tests.mosquitto import Mosquitto
from tools.benchmarks import Figure

UNITS = 200
SECONDS = 180


async def _fly(number: int, folder: Path, broker: BrokerSettings) -> None:
    config = Config(unit=f"unit-{number}", port="none", data_dir=folder / str(number), mqtt=broker)
    setup = config.setup()
    unit = Unit(config, setup, Disk(), clock.now())
    unit.resume(unit.look_back(), clock.now())
    unit.catch_up()
    publisher = Publisher(unit, broker)
    unit.on_message = publisher.wake
    loop = asyncio.get_running_loop()
    loop.run_in_executor(None, unit.disk.work, lambda: loop.call_soon_threadsafe(publisher.wake))
    publishing = asyncio.create_task(publisher.run())
    await asyncio.sleep(10 + number / UNITS)  # all connect first; then they spread over the second
    began = loop.time()
    for t, data in enumerate(simulate("hemorrhage", setup.profile, SECONDS, seed=number)):
        unit.receive(data, clock.now())
        unit.tick(clock.now())
        await asyncio.sleep(began + t + 1 - loop.time())
    await asyncio.sleep(5)
    publisher.leave()
    await publishing


async def _fly_all(folder: Path, url: str) -> None:
    asyncio.get_running_loop().set_default_executor(DetachedThreads())
    await asyncio.gather(*(_fly(n, folder, BrokerSettings(url=url)) for n in range(UNITS)))


def fleet(folder: Path) -> Iterator[Figure]:
    configure_log("error")
    with Mosquitto() as broker:
        subscriber = broker.subscribe()
        asyncio.run(_fly_all(folder, broker.url))
        events = [payload for topic, payload in subscriber.messages if "/status" not in topic]
    arrived = {(event["case"], event["type"], event["t"]) for event in events}
    journaled = [
        (event.case, event.type, event.t)
        for number in range(UNITS)
        for volume in volumes(folder / str(number))
        for event in JournalReader(volume / journal.FILE_NAME)
    ]
    yield Figure(f"events of {UNITS} units, {SECONDS} s at real speed", len(journaled), "events")
    yield Figure("of those, lost", sum(key not in arrived for key in journaled), "events", must=0)
