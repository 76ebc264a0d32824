"""All that waits to go to the broker, and how the way there is. The unit talks only to this."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path

from appraise_rt.mqtt.status import BrokerState
from appraise_rt.service.config import Config
from appraise_rt.service.host.clock import Moment
from appraise_rt.service.publishing.clinical import ClinicalQueue
from appraise_rt.service.publishing.codes import PostCode
from appraise_rt.service.publishing.outbox import Outbox, find_backlog
from appraise_rt.service.storage.disk import Disk
from appraise_rt.service.storage.volume import Entry

Backlog = dict[Path, tuple[int, int]]


class Post:
    def __init__(self, config: Config, disk: Disk) -> None:
        self._config = config
        self.outbox = Outbox(disk)
        self.clinical = ClinicalQueue(disk)
        self.on_message: Callable[[], object] | None = None  # there may be something to publish
        self.broker: BrokerState = "disconnected" if config.mqtt else "none"
        self.broker_trouble: str | None = None

    def look_back(self) -> Backlog:
        """What earlier runs left unsent. It reads the disk, so call it in a thread."""
        return find_backlog(self._config.data_dir) if self._config.mqtt else {}

    def resume(self, backlog: Backlog | None, sound: Mapping[Path, int]) -> None:
        """`sound` gives each open journal's size without its torn tail."""
        for folder, (cursor, size) in (backlog or {}).items():
            self.outbox.add_backlog(folder, cursor, sound.get(folder, size))

    def add(self, entry: Entry, blinded: bool, arrived: Moment | None, now: Moment) -> None:
        if self._config.mqtt is None:
            return
        self.outbox.add(entry, now.uptime)
        since = arrived.uptime if arrived and arrived.boot == now.boot else -math.inf
        self.clinical.add(entry, blinded, since)
        if self.on_message is not None:
            self.on_message()

    def tick(self, now: Moment, case: str | None) -> None:
        self.outbox.tidy()
        self.clinical.tidy(now.uptime, case)

    def conditions(self, now: Moment) -> dict[str, str]:
        trouble = self.broker_trouble
        return {} if trouble is None else {PostCode.BROKER_DISCONNECTED: trouble}
