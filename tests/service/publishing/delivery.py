"""A bench's broker: it takes at once whatever the unit has to send."""

import json

from appraise_rt.events import EVENT
from appraise_rt.mqtt import topics
from appraise_rt.service.publishing.dispatch import Dispatcher


def drain(dispatcher, now, case, take):
    """Hand each letter to `take`, which accepts it, refuses it, or returns None for no answer."""
    while True:
        if letter := dispatcher.next(now, case):
            accepted = take(letter) if letter.topic else True
            if letter.qos and accepted is not None:
                dispatcher.answer(letter, accepted, now)
        elif chore := dispatcher.chore(now):
            chore()()
        else:
            return


def note(bench, letter):
    """Keep a letter as the bench's subscribers would."""
    unit = bench.unit.post.unit
    if "/clinical/" in letter.topic:
        bench.clinical.append(EVENT.validate_json(letter.payload))
    elif letter.topic.rpartition("/")[0] + "/" == topics.research(unit, ""):
        bench.research.append(json.loads(letter.payload))


def deliver(bench, acknowledge):
    """One short connection. Returns the research payloads that it sent in their order."""

    def take(letter):
        note(bench, letter)
        return True if acknowledge or "/research/" not in letter.topic else None

    first, now = len(bench.research), bench.now.uptime
    dispatcher = Dispatcher(bench.unit.post, 0.0, 20, now)
    drain(dispatcher, now, bench.unit.case, take)
    dispatcher.close(now)
    return bench.research[first:]
