"""Whether a case in an archive came from the unit that it names.

The archive files a case under the unit that sent it. The case itself names the unit that recorded
it. They differ if a laptop was renamed while it held cases. Either name may then be the right
ambulance: the laptop may have been moved, or it may have run under another unit's config.
"""

from pathlib import Path

from appraise_rt.events import CaseStarted
from appraise_rt.store import capture
from appraise_rt.store.layout import CASES, HEARD, RESEARCH
from appraise_rt.study.cohorts.stored import ResearchReader, provenance


def other_sender(case: Path) -> str | None:
    """The unit that sent the case, unless the unit that the case names has sent it too."""
    case = case.resolve()
    if case.parent.name != CASES or not (case / RESEARCH).is_file():
        return None
    sender, named = case.parent.parent, _named_unit(case)
    if named in (None, sender.name) or not (sender / HEARD).exists():  # or it is no unit's folder
        return None
    # The name comes from a unit, so it is looked for and never made into a path.
    own = next((unit for unit in sender.parent.iterdir() if unit.name == named), None)
    sent_too = _lines(own / CASES / case.name / RESEARCH) if own else set()
    return None if sent_too and sent_too <= _lines(case / RESEARCH) else sender.name


def _named_unit(case: Path) -> str | None:
    first = next(iter(ResearchReader(case / RESEARCH)), None)
    if isinstance(first, CaseStarted) and first.unit:
        return first.unit
    header = provenance(case / capture.FILE_NAME).header  # release 0.1.0 named it only there
    return header.unit if header else None


def _lines(path: Path) -> set[bytes]:
    return set(path.read_bytes().splitlines()) if path.is_file() else set()
