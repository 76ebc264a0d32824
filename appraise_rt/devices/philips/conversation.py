"""The host's side of an association. Nothing here bears on how results are read.

| state      | on                                   | send                                       |
|------------|--------------------------------------|--------------------------------------------|
| apart      | entering, or a refusal               | release, in case an earlier run left one   |
| apart      | every 2 s                            | connect                                    |
| any        | accept, or the monitor's first event | nothing; now associated                    |
| associated | that event                           | its confirmation                           |
| associated | entering, 30 s, or results stopping  | the list of waves, and polls that last 60 s|
| associated | 4 s with nothing else to send        | a poll of the monitor's mode and clocks    |
| associated | abort, release, or silence           | nothing; now apart                         |

The monitor drops frames beyond four in 128 ms, so what is due waits until it can go together.
"""

from appraise_rt.devices.philips import requests, wire
from appraise_rt.devices.philips.results import ObjectClass
from appraise_rt.devices.philips.wire import Kind
from appraise_rt.devices.timer import Now, Timer

MAX_FRAMES = 4
WINDOW_S = 0.2  # 128 ms, and room for a USB adapter to bunch what we sent apart
CONNECT_EVERY_S = 2.0
EVENT_WAIT_S = 1.0  # after an accept; if its event was lost, the monitor will send it again
POLL_S = 60
OVERDUE_S = 3.0  # results come every second at least, and nothing is sent twice
KEEP_ALIVE_S = 4.0  # the monitor aborts after 10 s without a word

POLLED = (ObjectClass.NUMERICS, ObjectClass.WAVES)


class Conversation:
    def __init__(self, silence_s: float) -> None:
        self._silence_s = silence_s
        self._sent: list[float] = []  # when, of the frames still in the window
        self._heard = 0.0
        self._invoke_id = 0
        self._ecg_label = requests.LEAD_II
        self._part()

    def _part(self) -> None:
        self._associated = self._released = False
        self._not_before = float("-inf")
        self._waiting: list[bytes] = []
        self._to_confirm: int | None = None
        self._ecg_missing = False
        self._renewal, self._keep_alive = Timer(POLL_S / 2), Timer(KEEP_ALIVE_S)
        self._overdue = {object_class: Timer(OVERDUE_S) for object_class in POLLED}

    def heard(self, kind: int, host: float) -> None:
        """Any message, by its first byte."""
        self._heard = host
        if kind == Kind.ACCEPT:
            self._part()
            self._associated, self._not_before = True, host + EVENT_WAIT_S
        elif kind == Kind.REFUSE:
            self._released = False
        elif self._associated and kind in (Kind.ABORT, Kind.RELEASE, Kind.RELEASED):
            self._part()

    def heard_event(self, invoke_id: int, host: float) -> None:
        self._associated, self._not_before, self._to_confirm = True, host, invoke_id

    def heard_result(self, object_class: ObjectClass, now: Now) -> None:
        self._overdue[object_class].restart(now)

    def heard_ecg(self) -> None:
        self._ecg_missing = False

    def requests(self, now: Now) -> bytes:
        if self._associated and now.host - self._heard > self._silence_s:
            self._part()
        if not self._waiting and now.host >= self._not_before:
            self._waiting = self._due(now) if self._associated else self._associate(now.host)
        self._sent = [host for host in self._sent if now.host - host < WINDOW_S]
        if len(self._sent) + len(self._waiting) > MAX_FRAMES:
            return b""
        messages, self._waiting = self._waiting, []
        self._sent += [now.host] * len(messages)
        return b"".join(map(wire.frame, messages))

    def _associate(self, host: float) -> list[bytes]:
        if not self._released:
            self._released, self._not_before = True, host + WINDOW_S
            return [requests.RELEASE]
        self._not_before = host + CONNECT_EVERY_S
        return [requests.CONNECT]

    def _due(self, now: Now) -> list[bytes]:
        messages = []
        if self._to_confirm is not None:
            messages.append(requests.confirm(self._to_confirm))
            self._to_confirm = None
        renew = self._renewal.fire(now)
        for object_class, overdue in self._overdue.items():
            if renew or overdue.due(now):
                overdue.restart(now)
                messages += self._poll(object_class, renew)
        if not messages and self._keep_alive.fire(now):
            number = self._next_id()
            messages.append(requests.single_poll(number, number, ObjectClass.MONITOR))
        return messages

    def _poll(self, object_class: ObjectClass, renew: bool) -> list[bytes]:
        messages = []
        if object_class == ObjectClass.WAVES:
            if renew:
                self._review_ecg()
            labels = (self._ecg_label, requests.PLETH, requests.RESP)
            messages.append(requests.choose_waves(self._next_id(), labels))
        number = self._next_id()
        return [*messages, requests.periodic_poll(number, number, object_class, POLL_S)]

    def _review_ecg(self) -> None:
        """A monitor that shows no lead II sends none, so then ask for the leads that it has."""
        if self._ecg_missing:
            single = self._ecg_label == requests.LEAD_II
            self._ecg_label = requests.THREE_LEADS if single else requests.LEAD_II
        self._ecg_missing = True

    def _next_id(self) -> int:
        self._invoke_id = self._invoke_id % 0xFFFF + 1
        return self._invoke_id
