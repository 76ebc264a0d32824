"""An arterial line: which of its pressures are trusted, and in which seconds they stand."""

import numpy as np
import pytest

from appraise_rt.readings import Arterial, Cuff, Flag, Numerics
from appraise_rt.reliability.gate import Gate
from tests.reliability.signals import arterial, blocks_of, hiss, play, steady, times

WELL, SHOCK = Arterial(120, 78, 92), Arterial(68, 46, 53)


def stood(line, seconds=600, spacing=1, cuff_every=None, wave=None, hr=lambda t: 80, flags=None):
    """The systolic verdicts by second. `line` and `flags` are functions of the second."""
    gate, found = Gate(spacing=spacing), {}
    for t in range(0, seconds, spacing):
        for block in blocks_of({"arterial": wave}, t) if wave is not None and t else ():
            gate.add_wave(block)
        cuff = Cuff(t, 118, 76, 90) if cuff_every and t % cuff_every == 0 else None
        shown = Numerics(t, hr(t), arterial=line(t), flags=frozenset(flags(t) if flags else ()))
        if sbp := gate.judge(shown, cuff).get("sbp"):
            found[t] = sbp
    return found


def trusted(found):
    return {t: v.value for t, v in found.items() if v.reliable and v.source == "arterial"}


@pytest.mark.parametrize("line", [WELL, SHOCK, Arterial(62, 52, 55), Arterial(210, 120, 150)])
def test_a_line_alone_stands_at_once_and_then_each_minute(line):
    assert trusted(stood(lambda t: line, 200)) == dict.fromkeys([0, 60, 120, 180], line.sbp)


def test_beside_a_cuff_it_keeps_the_cuffs_pace_and_leaves_it_its_seconds():
    found = stood(lambda t: WELL, 1800, cuff_every=180)
    assert [t for t, v in found.items() if v.source is None] == list(range(0, 1800, 180))
    assert 9 <= len(trusted(found)) <= 11


def test_a_collapse_is_seen_within_seconds_and_again_soon_after():
    found = trusted(stood(lambda t: WELL if t < 400 else SHOCK, cuff_every=300))
    first, second = [t for t, sbp in found.items() if sbp == 68][:2]
    assert first <= 410
    assert second == first + 30


def test_a_collapse_that_swings_with_each_breath_does_not_wait_for_the_cuff():
    def line(t):
        swing = 1 + 0.11 * np.sin(2 * np.pi * t / 4.3)
        return WELL if t < 320 else Arterial(76 * swing, 52 * swing, 60 * swing)

    found = trusted(stood(line, cuff_every=300))
    assert min(t for t, sbp in found.items() if sbp < 90) <= 340


def test_a_small_fall_to_a_low_pressure_does_not_wait_for_the_cuff():
    before, low = Arterial(100, 64, 76), Arterial(86, 58, 67)
    found = trusted(stood(lambda t: before if t < 320 else low, cuff_every=300))
    assert [t for t, sbp in found.items() if sbp == 86] == [329, 359]


@pytest.mark.parametrize("spacing", [15, 60])
def test_a_sparse_line_keeps_a_cuffs_pace_until_it_moves(spacing):
    found = trusted(stood(lambda t: WELL if t < 1320 else SHOCK, 1400, spacing, cuff_every=300))
    assert list(found.values()).count(120) == 5
    assert found[1320] == 68


@pytest.mark.parametrize("spacing", [15, 30, 60, 3600])
def test_a_sparse_table_keeps_each_row(spacing):
    found = stood(lambda t: SHOCK if t // spacing % 2 else WELL, 8 * spacing, spacing)
    assert len(trusted(found)) == 8


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (Arterial(1, -1, 0), "arterial_open_to_air"),
        (Arterial(298, 290, 294), "arterial_flush"),
        (Arterial(93, 91, 92), "arterial_damped"),
        (Arterial(102, 86, 92), "arterial_damped"),
        (Arterial(78, 120, 92), "arterial_order"),
    ],
)
def test_a_fault_is_shown_and_does_not_use_up_the_turn(fault, reason):
    found = stood(lambda t: fault if 50 <= t < 80 else WELL, 120)
    assert found[60].reason == reason
    assert trusted(found) == {0: 120, 84: 120}


def test_the_numbers_on_the_way_to_an_open_tap_and_back_are_not_shock():
    def line(t):
        share = np.interp(t, [56, 66, 110, 120], [1, 0, 0, 1])
        return Arterial(120 * share, 78 * share, 92 * share)

    assert min(trusted(stood(line, 200)).values()) > 100


def test_zeroing_is_rejected_whatever_the_numbers():
    found = stood(lambda t: SHOCK, 100, flags=lambda t: [Flag.ARTERIAL_UNREADY] * (t < 30))
    assert found[0].reason == "arterial_unready"
    assert min(trusted(found)) == 34


def test_a_pulse_that_narrows_with_a_racing_heart_is_kept():
    found = stood(
        lambda t: WELL if t < 100 else Arterial(98, 80, 86), hr=lambda t: 80 if t < 90 else 135
    )
    assert list(trusted(found).values()).count(98) >= 8


def test_a_pulse_that_narrows_as_the_mean_falls_is_kept_though_the_heart_was_already_fast():
    before, low = Arterial(110, 60, 77), Arterial(82, 60, 67)
    found = trusted(stood(lambda t: before if t < 100 else low, 120, hr=lambda t: 130))
    assert 82 in found.values()


def test_a_wave_that_has_gone_blank_neither_confirms_nor_hides_a_collapse():
    wave = np.where(times() > 40, np.nan, arterial(steady(80), 120, 78))
    found = stood(lambda t: WELL if t < 65 else SHOCK, 80, wave=wave)
    assert found[60].reason == "no_waveform_range_and_change_only"
    assert 68 in trusted(found).values()


@pytest.mark.parametrize(("line", "rate"), [(WELL, 40), (WELL, 80), (Arterial(70, 58, 62), 150)])
def test_a_wave_confirms_its_pressures(line, rate):
    wave = arterial(steady(rate), line.sbp, line.dbp)
    assert stood(lambda t: line, 80, wave=wave)[60].reason == "waveform_confirms"


@pytest.mark.parametrize(
    ("spoilt", "reason"),
    [
        (lambda t: 90 + hiss(t, 0.2), "waveform_flat"),
        (lambda t: hiss(t, 0.2), "arterial_open_to_air"),
        (lambda t: 300 + hiss(t, 0.2), "arterial_flush"),
        (lambda t: 92 + 8 * np.sin(8 * t), "arterial_damped"),
        (lambda t: arterial(steady(80), 70, 40), "waveform_disagrees"),
    ],
)
def test_a_spoilt_wave_rejects_numbers_that_still_look_well(spoilt, reason):
    t = times()
    wave = np.where(t > 50, spoilt(t), arterial(steady(80), 120, 78))
    assert stood(lambda t: WELL, 80, wave=wave)[60].reason == reason


def test_a_heart_rate_is_counted_from_the_line_when_nothing_else_has_one():
    verdict = play({"arterial": arterial(steady(124), 68, 46)}, gate=Gate(derive=True))[40]["hr"]
    assert verdict.reliable
    assert verdict.value == pytest.approx(124, abs=1)


def test_a_wave_with_no_numbers_gives_its_own_pressures():
    verdicts = play({"arterial": arterial(steady(50), 110, 60)}, gate=Gate(derive=True))
    first, second = [each for each in verdicts.values() if "sbp" in each]
    for each in (first, second):
        assert (each["sbp"].value, each["dbp"].value) == pytest.approx((110, 60), abs=3)
        assert each["map"].reliable
        assert (each["map"].derived, each["map"].source) == (True, "arterial")
