"""A bench's broker: it takes at once whatever the unit has to send."""

import json


def deliver(bench, acknowledge):
    """Returns the research payloads that this call sent."""
    first = len(bench.research)
    while batch := bench.unit.post.outbox.next_batch(bench.now.uptime):
        if batch.messages is None:
            batch.read()
        bench.research += [json.loads(payload) for _, payload in batch.messages]
        if not acknowledge:
            break
        bench.unit.post.outbox.acknowledge(batch)
    while event := bench.unit.post.clinical.take(bench.now.uptime, bench.unit.case):
        bench.clinical.append(event)
    return bench.research[first:]
