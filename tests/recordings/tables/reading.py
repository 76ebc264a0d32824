"""Reads a table that a test has typed, and keeps what was said about it."""

import re
import shlex

import pytest

from appraise_rt.errors import InputError
from appraise_rt.recordings.batch import parse_columns
from appraise_rt.recordings.tables import read_table
from tests.recordings.samples import numerics_of, save


def read(folder, text, name="vitals.csv", **options):
    """The cases, and all notes as one text."""
    notes = []
    cases = list(read_table(save(folder, text, name), on_note=notes.append, **options))
    return cases, "\n".join(notes)


def refusal(folder, text, name="vitals.csv", **options):
    with pytest.raises(InputError) as caught:
        read(folder, text, name, **options)
    return str(caught.value)


def offered(message):
    """The options that a message tells the user to give, as `columns`."""
    options = re.search(r"give((?: --column '[^']+')+)", message)[1]
    return parse_columns(shlex.split(options)[1::2])


def series(recording, field="hr"):
    """The times and the values of one vital."""
    found = ((each.t, getattr(each, field)) for each in numerics_of(recording))
    return [(t, value) for t, value in found if value is not None]


def by_case(cases):
    return {case.name: [value for _, value in series(case)] for case in cases}
