"""WFDB records, the format of PhysioNet."""

from appraise_rt.recordings.records.reader import read_record

__all__ = ["read_record"]
