"""`appraise-rt run`: gives the unit its port, broker, disk and clock, until a signal stops it."""

import asyncio
import gc
import signal
import socket
from contextlib import AsyncExitStack, closing, suppress

from appraise_rt.analysis.settings import Setup
from appraise_rt.errors import InputError
from appraise_rt.mqtt.broker import EMBEDDED, BrokerSettings
from appraise_rt.mqtt.embedded import embedded_broker
from appraise_rt.service.config import Config
from appraise_rt.service.host import clock, control, machine
from appraise_rt.service.host.claims import claim_data_dir, claim_port
from appraise_rt.service.host.log import configure_log, log
from appraise_rt.service.host.systemd import Systemd
from appraise_rt.service.host.waiting import DetachedThreads, at_most
from appraise_rt.service.port.link import keep_link
from appraise_rt.service.port.opening import check_port_name
from appraise_rt.service.publishing.publisher import Publisher
from appraise_rt.service.storage.disk import PATIENCE_S, Disk
from appraise_rt.service.storage.retention import delete_old
from appraise_rt.service.unit import Unit
from appraise_rt.version import VERSION

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
TICK_S = 1.0
MACHINE_CHECK_S = 30
RETENTION_CHECK_S = 3600
GOODBYE_S = 2.0  # for the broker, at a stop


def prepare(config: Config) -> Setup:
    """Read every file that the config names, so that a wrong one shows at once."""
    check_port_name(config.port)
    if config.data_dir.is_file():
        raise InputError(f"the data folder {config.data_dir} is a file. Give a folder.")
    if config.mqtt is not None:
        config.mqtt.password()
        config.mqtt.tls()
    return config.setup()


def run(config: Config, setup: Setup) -> None:
    configure_log(config.log_level)
    gc.freeze()  # what start-up made stays for good, so a collection need not look at it
    with (
        claim_port(config.port),
        claim_data_dir(config.data_dir) as listener,
        closing(Systemd()) as systemd,
    ):
        asyncio.run(_Daemon(config, setup, systemd).serve(listener))


def _log_stray_error(_: asyncio.AbstractEventLoop, context: dict[str, object]) -> None:
    """aiomqtt leaves these when a connection drops at once. Their details may name a topic."""
    log.debug("stray_error", kind=type(context.get("exception")).__name__)


class _Daemon:
    def __init__(self, config: Config, setup: Setup, systemd: Systemd) -> None:
        self._config = config
        self._line = setup.profile.line
        self._systemd = systemd
        self._unit = Unit(config, setup, Disk(), clock.now())
        self._publisher: Publisher | None = None

    async def serve(self, listener: socket.socket) -> None:
        loop, stop, unit = asyncio.get_running_loop(), asyncio.Event(), self._unit
        loop.set_default_executor(DetachedThreads())
        loop.set_exception_handler(_log_stray_error)
        for number in STOP_SIGNALS:
            loop.add_signal_handler(number, stop.set)
        async with AsyncExitStack() as stack, asyncio.TaskGroup() as tasks:
            jobs = {
                "disk": asyncio.to_thread(unit.disk.work, lambda: self._from_thread(loop)),
                "ticks": self._tick(),
                "recovery": self._recover(),
                "machine": self._watch_machine(),
                "control": control.serve(listener, unit.status, self._end_case),
            }
            if broker := await self._broker(stack):
                self._publisher = Publisher(unit, broker)
                unit.post.on_message = self._publisher.wake
                jobs["publisher"] = self._publisher.run()
            running = {name: tasks.create_task(job, name=name) for name, job in jobs.items()}
            link = tasks.create_task(keep_link(unit, self._line), name="link")
            self._announce()
            await stop.wait()
            for number in STOP_SIGNALS:  # stopping is bounded, so a second signal adds nothing
                loop.remove_signal_handler(number)
                signal.signal(number, signal.SIG_IGN)
            self._systemd.notify("STOPPING=1")
            for task in (link, running["recovery"], running["ticks"], running["control"]):
                task.cancel()
            await asyncio.wait([link])
            await self._wind_down()
            for task in running.values():
                task.cancel()
        log.info("stopped")

    async def _broker(self, stack: AsyncExitStack) -> BrokerSettings | None:
        settings = self._config.mqtt
        if settings is None:
            log.warning("no_broker", detail="no MQTT broker is configured: recording to disk only")
        elif settings.url == EMBEDDED:
            settings = BrokerSettings(url=await stack.enter_async_context(embedded_broker()))
            detail = "it has no access list: any program on this machine can read the results"
            log.warning("embedded_broker", url=settings.url, detail=detail)
        elif settings.username not in (None, self._config.unit):
            detail = "under the shipped access list, the broker discards this unit's events"
            log.warning("unit_is_not_the_account", detail=detail)
        return settings

    def _announce(self) -> None:
        said = self._config.model_dump(mode="json", include={"unit", "port", "profile", "data_dir"})
        log.info("ready", version=VERSION, blinded=not self._config.unblinded, **said)
        self._systemd.notify("READY=1")

    def _from_thread(self, loop: asyncio.AbstractEventLoop) -> None:
        if self._publisher is not None and self._publisher.has_work:
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(self._publisher.wake)

    async def _tick(self) -> None:
        """The watchdog is fed only here, so it starves if the loop, or a tick, is stuck."""
        period, said = min(TICK_S, self._systemd.watchdog_s / 4 or TICK_S), None
        while True:
            self._unit.tick(clock.now())
            status = self._unit.status()
            if self._publisher is not None:
                self._publisher.show(status)
                self._publisher.wake()
            if self._systemd.watchdog_s:
                self._systemd.notify("WATCHDOG=1")
            if (summary := status.summary()) != said:
                self._systemd.notify(f"STATUS={(said := summary)}")
            await asyncio.sleep(period)

    async def _recover(self) -> None:
        past = await asyncio.to_thread(self._unit.look_back)
        self._unit.resume(past, clock.now())
        del past
        while self._unit.catch_up():  # noqa: ASYNC110 (each turn does work)
            await asyncio.sleep(0)
        log.info("caught_up")
        while days := self._config.retention_days:
            with suppress(OSError):
                folder, wall = self._config.data_dir, clock.now().wall
                broker = self._config.mqtt is not None
                for name in await asyncio.to_thread(delete_old, folder, days, wall, broker):
                    log.info("deleted_by_retention", volume=name)
            await asyncio.sleep(RETENTION_CHECK_S)

    async def _watch_machine(self) -> None:
        unit = self._unit
        while True:
            unit.disk_is_low = await asyncio.to_thread(machine.disk_is_low, self._config.data_dir)
            unit.battery = await asyncio.to_thread(machine.battery)
            await asyncio.sleep(MACHINE_CHECK_S)

    def _end_case(self) -> dict[str, object]:
        answer: dict[str, object] = {
            "ended": self._unit.case,
            "queued": self._unit.catching_up,
        }
        self._unit.end_case(clock.now())
        return answer

    async def _wind_down(self) -> None:
        self._unit.stop(clock.now())
        await self._synced()
        if self._publisher is not None:
            self._publisher.leave()
            await at_most(GOODBYE_S, self._publisher.left)
            self._unit.post.outbox.tidy()
        if not await self._synced():
            log.error("recording_incomplete", detail="the disk did not take the last of it")

    async def _synced(self) -> bool:
        disk, deadline = self._unit.disk, clock.now().uptime + PATIENCE_S
        disk.hurry()
        while disk.synced < disk.submitted and clock.now().uptime < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.005)
        return disk.synced >= disk.submitted
