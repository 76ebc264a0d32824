"""Deletes old volumes, if the config asks for that.

Age alone is not enough, since a clock that is wrong would make every case old: a volume goes only
after `appraise-rt copy` has verified a copy of it, and any broker has acknowledged its events.
"""

import shutil
from pathlib import Path

from appraise_rt.durations import DAY_S
from appraise_rt.store import journal
from appraise_rt.store.layout import COPIED, SEAL, is_closed, published_bytes, size_of, volumes


def delete_old(data_dir: Path, days: float, wall: float, broker: bool) -> list[str]:
    """Returns the names of those deleted. It reads the disk, so call it in a thread."""
    deleted = []
    for folder in volumes(data_dir):
        copied = (folder / COPIED).exists() and is_closed(folder)
        sent = not broker or published_bytes(folder) >= size_of(folder / journal.FILE_NAME)
        if copied and sent and wall - (folder / SEAL).stat().st_mtime > days * DAY_S:
            # Moved aside first: half a volume, left by a power cut, would look like an open one.
            shutil.rmtree(data_dir / "deleting", ignore_errors=True)
            shutil.rmtree(folder.rename(data_dir / "deleting"))
            deleted.append(folder.name)
    return deleted
