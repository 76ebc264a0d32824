"""Reads an IntelliVue's results, whether we asked for them or join another host's part-way.

The numerics keep the time, by the monitor's relative clock, which nobody can set. An update of
them may come in parts: it closes with the final part or, if that is lost, when the next begins.
"""

from dataclasses import dataclass, field

from appraise_rt.devices.base import FrameDriver
from appraise_rt.devices.clock import LONGEST_STEP_S, SAME_TIME_S, Pace, Tick, signed
from appraise_rt.devices.cuff import RECENT_S
from appraise_rt.devices.philips import requests, results, wire
from appraise_rt.devices.philips.conversation import Conversation
from appraise_rt.devices.philips.results import Description, ObjectClass, Observation, PollResult
from appraise_rt.devices.philips.waves import WaveReader, blocks_in
from appraise_rt.devices.philips.wire import Command, Kind, Message, Operation
from appraise_rt.devices.profiles import Profile
from appraise_rt.devices.stream import PRESSURES, Stream
from appraise_rt.devices.timer import Now
from appraise_rt.devices.units import UNITS, to_ours
from appraise_rt.readings import Flag, Reading, Wave

SAME_UPDATE_S = 0.5  # results this close are one update, or its repeat as a poll is renewed
STANDBY_HOLDS_S = 30.0  # after which a listener, who cannot ask again, believes valid numbers


@dataclass(slots=True)
class Update:
    """The numerics of one update so far."""

    values: dict[str, float | None] = field(default_factory=dict)
    cuff_at: float | None = None  # seconds since 1970
    demo: bool = False
    stand_ins: dict[int, float] = field(default_factory=dict)  # by parameter


@dataclass(slots=True)
class PhilipsState(Stream):
    ticks: int | None = None  # the relative time of the last update
    update: Update | None = None  # while it is open
    clocks: tuple[int, float] | None = None  # as in `Description`
    demo: bool = False
    mode_told_at: float = 0.0
    wave_reader: WaveReader = field(default_factory=WaveReader)


def _seconds(ticks: int, since: int) -> float:
    return signed(ticks - since, wire.TICK_WRAP) / wire.TICK_HZ


class PhilipsDriver(FrameDriver[PhilipsState]):
    start = wire.START
    terminators = wire.END
    max_frame = wire.MAX_FRAME
    stop = wire.frame(requests.RELEASE)

    def __init__(self, profile: Profile) -> None:
        super().__init__(profile, PhilipsState())
        step_s, wrap_s = results.NUMERICS_PERIOD / wire.TICK_HZ, wire.TICK_WRAP / wire.TICK_HZ
        self._pace = Pace(step_s, profile.silence_s, clock_wrap_s=wrap_s)
        self.port_opened()

    def port_opened(self) -> None:
        self._conversation = Conversation(self.profile.silence_s)

    def ask(self, host: float) -> bytes:
        return self._conversation.requests(Now(host, self.state.clock.t))

    def read(self, frame: bytes, host: float) -> list[Reading]:
        data = wire.unframe(frame)
        self._conversation.heard(data[0], host)
        if data[0] == Kind.DATA:
            return self._read_message(wire.unpack_message(data), host)
        if data[0] == Kind.ACCEPT:  # handles hold for one association
            self.state.wave_reader = WaveReader()
            self.state.break_waves()
        return []

    def _read_message(self, message: Message, host: float) -> list[Reading]:
        if (message.operation, message.command) == (Operation.INVOKE, Command.EVENT_TO_CONFIRM):
            attributes = results.unpack_event(message.body)
            if attributes is not None:
                self._conversation.heard_event(message.invoke_id, host)
                return self._take_description(results.describe(attributes))
        elif message.operation == Operation.ERROR:
            self.note_unmapped(f"error {message.command}")
        elif message.operation != Operation.INVOKE and message.command == Command.ACTION:
            result = results.unpack_poll_result(message.body)
            if result is not None:
                return self._read_result(result, message.operation == Operation.RESULT, host)
        return []

    def _read_result(self, result: PollResult, final: bool, host: float) -> list[Reading]:
        if result.object_class == ObjectClass.MONITOR:
            told = [results.describe(attributes) for _, attributes in result.objects]
            return [reading for each in told for reading in self._take_description(each)]
        if result.object_class == ObjectClass.NUMERICS:
            readings = self._read_numerics(result, final, host)
        elif result.object_class == ObjectClass.WAVES:
            readings = self._read_waves(result)
        else:
            return []
        now = Now(host, self.state.clock.t)
        self._conversation.heard_result(ObjectClass(result.object_class), now)
        return readings

    def _take_description(self, description: Description) -> list[Reading]:
        state = self.state
        state.clocks = description.clocks or state.clocks
        if description.mode is None:
            return []
        state.demo = bool(description.mode & (results.DEMO | results.SERVICE))
        state.mode_told_at = state.clock.t
        return state.enter("standby" if description.mode & results.STANDBY else "monitoring")

    def _read_numerics(self, result: PollResult, final: bool, host: float) -> list[Reading]:
        state = self.state
        seen = [
            each for _, attributes in result.objects for each in results.observations(attributes)
        ]
        readings = []
        if not self._same_update(result.ticks):
            if not seen and result.group != results.ALL_ATTRIBUTES:
                return []  # another host's poll, for labels and limits
            readings = self._close_update() + self._open_update(result.ticks, host)
        if state.update is not None:
            for observation in seen:
                self._observe(state.update, observation)
        return readings + self._close_update() if final else readings

    def _same_update(self, ticks: int) -> bool:
        last = self.state.ticks
        return last is not None and -SAME_TIME_S < _seconds(ticks, last) < SAME_UPDATE_S

    def _open_update(self, ticks: int, host: float) -> list[Reading]:
        state = self.state
        state.ticks, state.update = ticks, Update()
        wall = None
        if state.clocks is not None:
            since = _seconds(ticks, state.clocks[0])
            # Relative time runs backwards only in a restart, which unties it from the time of day.
            wall = state.clocks[1] + since if since > -self._pace.silence_s else None
        state.clocks = None if wall is None else (ticks, wall)
        return state.tick(self._pace, Tick(ticks / wire.TICK_HZ, None, wall), host)

    def _observe(self, update: Update, observation: Observation) -> None:
        parameter, status, unit_code, value, measured_at = observation
        update.demo |= bool(status & results.DEMO_DATA)
        name = results.PARAMETERS.get(parameter) or results.STAND_INS.get(parameter)
        unit = results.UNIT_CODES.get(unit_code)
        if name in PRESSURES:
            update.cuff_at = measured_at
        if name is not None and value is None:
            update.values.setdefault(name, None)
        elif name is not None and value is not None and unit in UNITS[name]:
            if parameter in results.STAND_INS:
                update.stand_ins[parameter] = to_ours(value, unit)
            else:
                update.values[name] = to_ours(value, unit)
        elif value is not None:
            self.note_unmapped(f"numeric 0x{parameter:04X} in unit 0x{unit_code:04X}")

    def _close_update(self) -> list[Reading]:
        state = self.state
        update, state.update = state.update, None
        if update is None:
            return []
        self._use_stand_ins(update)
        live = any(update.values.get(name) is not None for name in ("hr", "spo2"))
        if live and state.clock.t - state.mode_told_at > STANDBY_HOLDS_S:
            state.enter("monitoring")
        flags = frozenset({Flag.DEMO_MODE} if state.demo or update.demo else ())
        return state.close(update.values, flags, update.cuff_at, self._recent(update.cuff_at))

    def _use_stand_ins(self, update: Update) -> None:
        for parameter, name in results.STAND_INS.items():
            if parameter not in update.stand_ins:
                continue
            if update.values.get(name) is None:
                update.values[name] = update.stand_ins[parameter]
            else:
                self.note_unmapped(f"numeric 0x{parameter:04X}, a second {name}")

    def _recent(self, cuff_at: float | None) -> bool | None:
        """Never False: the time of day may have been set since we last read it."""
        if cuff_at is None or self.state.clocks is None:
            return None
        return -SAME_TIME_S <= self.state.clocks[1] - cuff_at <= RECENT_S or None

    def _read_waves(self, result: PollResult) -> list[Reading]:
        state, blocks = self.state, blocks_in(result)
        state.wave_reader.learn(result, state, blocks)
        for block in blocks:
            if block.wave == Wave.ECG:
                self._conversation.heard_ecg()
            elif block.wave is None:
                self.note_unmapped(f"wave 0x{block.label:04X}")
        # Another host may poll the numerics as seldom as once a minute.
        start = state.clock.locate(self._pace, result.ticks / wire.TICK_HZ, LONGEST_STEP_S)
        if state.demo or state.mode != "monitoring":
            state.wave_reader.held.clear()
        elif start is not None:
            return state.wave_reader.read(state, start, blocks)
        return []
