"""The technical conditions of the way to the broker and the archive. None depends on a result."""

from enum import StrEnum


class PostCode(StrEnum):
    BROKER_DISCONNECTED = "broker_disconnected"
    BROKER_REFUSED = "broker_refused"
    JOURNAL_UNREADABLE = "journal_unreadable"
    ARCHIVE_SILENT = "archive_silent"
