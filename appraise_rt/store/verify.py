"""Audits a volume. Is it intact? And does its capture still give its vitals and results?"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal

from appraise_rt.errors import InputError
from appraise_rt.events import Event, Result, Vitals
from appraise_rt.files import parse_json
from appraise_rt.store import capture, journal
from appraise_rt.store.capture import CaptureReader, Kind, read_header
from appraise_rt.store.chain import ChainReader, Flaw, Tip
from appraise_rt.store.fingerprint import build
from appraise_rt.store.journal import JournalReader
from appraise_rt.store.layout import (
    IDLE,
    SEAL,
    is_closed,
    published_bytes,
    read_seal,
    size_of,
    volumes,
)
from appraise_rt.store.playing import play, session_of

TORN_BYTES = 4096  # a drive that lies about syncing can lose a block even after the seal
MAX_NAMED = 5


@dataclass(frozen=True)
class Answer:
    verdict: Literal["yes", "no", "unknown"]
    remarks: tuple[str, ...] = ()


def check_intact(folder: Path) -> Answer:
    seal = read_seal(folder)
    flaws = []
    if seal is None and (folder / SEAL).exists():
        flaws.append(Flaw(f"{SEAL} is unreadable"))
    elif seal is None:
        flaws += _signs_that_it_was_longer(folder)
    for name, reader, sealed in (
        (capture.FILE_NAME, CaptureReader, seal and seal.capture),
        (journal.FILE_NAME, JournalReader, seal and seal.journal),
    ):
        if folder.parent.name != IDLE and not (folder / name).exists():
            flaws.append(Flaw(f"{name} is missing"))
            continue
        found = _flaws(reader(folder / name), sealed or None, size_of(folder / name))
        flaws += [Flaw(f"{name}: {flaw.text}", flaw.torn) for flaw in found[:MAX_NAMED]]
    remarks = [f"{flaw.text}, as by a crash" if flaw.torn else flaw.text for flaw in flaws]
    if seal is None or not seal.closed:
        remarks.append("still open")
    return Answer("yes" if all(flaw.torn for flaw in flaws) else "no", tuple(remarks))


def _signs_that_it_was_longer(folder: Path) -> Iterator[Flaw]:
    """With no seal to say how far a volume went, other things may."""
    journaled = size_of(folder / journal.FILE_NAME)
    if published_bytes(folder) > journaled + TORN_BYTES:
        yield Flaw(f"{journal.FILE_NAME}: records that were published are missing at its end")
    number = _number(folder)
    if number is None and journaled > TORN_BYTES:
        yield Flaw(f"{capture.FILE_NAME}: its header is missing or damaged")
    for later in volumes(folder.parent.parent):  # volumes are closed in order
        if later.name > folder.name and is_closed(later) and (_number(later) or 0) > (number or 0):
            yield Flaw(f"{SEAL} is missing, though later recordings were closed")
            break


def _number(folder: Path) -> int | None:
    first = next(iter(CaptureReader(folder / capture.FILE_NAME)), None)
    if first is None or first.kind != Kind.HEADER:
        return None
    try:
        return int(parse_json(first.payload)["number"])
    except (ValueError, KeyError, TypeError):
        return None


def _flaws(reader: ChainReader[Any], sealed: Tip | None, size: int) -> list[Flaw]:
    try:
        for _ in reader:
            pass
    except InputError as error:
        return [Flaw(str(error))]
    flaws, tip = reader.flaws, reader.tip
    if sealed is None or tip == sealed or not all(flaw.torn for flaw in flaws):
        return flaws
    if tip.records >= sealed.records:
        return [Flaw(f"it was rewritten or added to after record {sealed.records} was sealed")]
    if flaws and sealed.size - tip.size <= TORN_BYTES and size <= sealed.size:
        return [Flaw(f"records {tip.records + 1} to {sealed.records} are torn off", torn=True)]
    return [Flaw(f"records {tip.records + 1} to {sealed.records}, at its end, are missing")]


def check_reproduced(folder: Path) -> Answer:
    path = folder / capture.FILE_NAME
    try:
        header = read_header(path)
        records, events = CaptureReader(path), JournalReader(folder / journal.FILE_NAME)
        session, lost = session_of(header), []

        def replayed() -> Iterator[Event]:
            for record in records:
                if record.kind == Kind.LOST:
                    lost.append(record)
                    return
                yield from play(session, record)

        made, kept = _first_difference(replayed(), events)
    except InputError as error:
        return Answer("unknown", (str(error),))
    if made is None and kept is None:
        return Answer("yes")
    where = _describe(made, kept)
    if lost:
        return Answer("unknown", (f"the disk failed and raw input was lost; {where}",))
    seal = read_seal(folder)
    shorter = records if made is None else events if kept is None else None
    if shorter is not None and (seal is None or any(flaw.torn for flaw in shorter.flaws)):
        return Answer("yes", (f"as far as both files go; {where}",))
    if header.build != build():
        return Answer("unknown", (f"another build ({header.software}) recorded it; {where}",))
    return Answer("no", (where,))


def _first_difference(
    replayed: Iterable[Event], journaled: Iterable[Event]
) -> tuple[Event | None, Event | None]:
    made, kept = (
        (e for e in side if isinstance(e, Vitals | Result)) for side in (replayed, journaled)
    )
    return next((pair for pair in zip_longest(made, kept) if pair[0] != pair[1]), (None, None))


def _describe(made: Event | None, kept: Event | None) -> str:
    """Says where, but not what: a result's type would be a result."""
    t = min(event.t or 0 for event in (made, kept) if event is not None)
    if made is None or kept is None:
        return f"the {'capture' if made is None else 'journal'} stops short at t = {t}"
    return f"replay differs from the journal at t = {t}"
