import tomllib

import pytest
from pydantic import ValidationError

from appraise_rt.detection.ward.settings import WardSettings, parse_strategies
from appraise_rt.errors import InputError


@pytest.mark.parametrize(
    ("text", "strategies"),
    [
        ("classical", ("classical",)),
        ("II,III,V", ("II", "III", "V")),
        (" v, ii + II,", ("II", "V")),
        ("Classical,I", ("I",)),
        ("vi", ("VI",)),
        ("off", ()),
    ],
)
def test_strategies_are_read_as_people_type_them(text, strategies):
    assert parse_strategies(text) == strategies


@pytest.mark.parametrize(
    ("text", "message"),
    [("VII", "'VII' is not"), ("2", "'2' is not"), ("off,I", "'off' is not"), ("I,VI", "alone")],
)
def test_a_bad_list_of_strategies_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_strategies(text)


def test_ward_alarms_are_off_by_default():
    assert WardSettings().strategies == ()


def test_settings_from_toml_survive_the_json_that_a_case_keeps():
    settings = WardSettings.model_validate(
        tomllib.loads("""
            strategies = ["V", "II"]
            day_starts = 07:30:00
            daytime = { hr_percent = 10 }
            cases.a = { start = 22:15:00, hours_since_surgery = 3 }
            cases.b = { start = 2026-03-28T22:15:00, surgery = 2026-03-28T09:00:00+01:00 }
        """)
    )
    assert (settings.strategies, settings.daytime.rr_percent) == (("II", "V"), 15)
    assert WardSettings.model_validate_json(settings.model_dump_json()) == settings


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("hr_low = 130", "hr_low must be below hr_high"),
        ("temp_high = nan", "finite"),
        ("run_length = 0", "greater than or equal to 1"),
        ("run_length = 20\nstrategies = 'III'", "raise delay.run_length"),
        ("day_starts = 8", "such as 08:00:00"),
        ("day_starts = '08:00+01:00'", "leave out the offset"),
        ("day_starts = 22:00:00", "must differ"),
        ("time_zone = 'Europe'", "not a time zone"),
        ("time_zone = 'Amsterdam'", "not a time zone"),
        ("time_zone = 'Europe/Amsterdam'", "time_zone and input_clock together"),
        ("personal.low_percentile = 99.5", "below high_percentile"),
        ("cases.a.surgery = -7200", "date and time"),
        ("cases.a.surgery = 2026-03-28", "date and time"),
        ("cases.a.start = '22'", "date and time"),
        ("cases.a = { surgery = 2026-03-28T09:00:00, hours_since_surgery = 1 }", "not both"),
        ("every_case.surgery = 2026-03-28T09:00:00", "Extra inputs"),
    ],
)
def test_bad_settings_are_refused(toml, message):
    with pytest.raises(ValidationError, match=message):
        WardSettings.model_validate(tomllib.loads(toml))
