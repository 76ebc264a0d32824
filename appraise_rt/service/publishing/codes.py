"""The technical conditions of the way to the broker."""

from enum import StrEnum


class PostCode(StrEnum):
    BROKER_DISCONNECTED = "broker_disconnected"
