"""Moves the fallback folder's recordings to the data folder.

A volume is deleted only when its copy has been read back from the disk, so a power cut at any
point leaves it whole in one place or both, and the next run finishes the move.
"""

import shutil
from pathlib import Path

from appraise_rt.errors import InputError
from appraise_rt.service.storage.disk import Disk
from appraise_rt.service.storage.volume import Volume
from appraise_rt.store import capture, journal
from appraise_rt.store.capture import CaptureReader
from appraise_rt.store.copy import CopyError, copy_volume
from appraise_rt.store.journal import JournalReader
from appraise_rt.store.layout import COPIED, IDLE, is_closed, volumes


def bring_home(spare: Path, home: Path) -> tuple[int, str | None]:
    """How many volumes were moved, and why any was not. Call it in a thread."""
    moved, problem = 0, None
    try:
        waiting = volumes(spare)
        shutil.rmtree(spare / "deleting", ignore_errors=True)
    except OSError as error:
        return 0, str(error)
    for folder in waiting:
        try:
            _move(folder, spare, home)
            moved += 1
        except (OSError, CopyError, InputError) as error:
            problem = f"{folder.name}: {getattr(error, 'strerror', None) or error}"
    return moved, problem


def _move(folder: Path, spare: Path, home: Path) -> None:
    if not is_closed(folder):  # at home it could be taken for the volume to go on from
        if folder.parent.name != IDLE:
            raise CopyError("its case could not be closed")
        _close(folder)
    copy_volume(folder, home)
    target = home / folder.parent.name / folder.name
    for note in folder.iterdir():  # such as how far it has been published
        # The copy just made is no second copy, which is what lets retention delete a case.
        if note.name != COPIED and note.is_file() and not (target / note.name).exists():
            shutil.copy(note, target)
    shutil.rmtree(folder.rename(spare / "deleting"))


def _close(folder: Path) -> None:
    records = CaptureReader(folder / capture.FILE_NAME)
    events = JournalReader(folder / journal.FILE_NAME)
    for reader in (records, events):
        for _ in reader:
            pass
    disk = Disk()
    disk.truncate(folder / journal.FILE_NAME, events.tip.size)
    Volume(disk, folder, records.tip, events.tip).seal(closed=True)
    disk.flush()
    if disk.error:
        raise CopyError(disk.error)
