import math
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kecil.schemas.wording.numbers import (
    as_printed,
    decimals_for,
    exact,
    long_date,
    number,
    rounded,
    significant,
)


@pytest.mark.parametrize(
    ("value", "decimals", "english", "indonesian"),
    [
        (524052.4, 0, "524,052", "524.052"),
        (1234.565, 2, "1,234.57", "1.234,57"),
        (2.5, 0, "3", "3"),
        (-0.004, 2, "0.00", "0,00"),
        (-7.46, 1, "\N{MINUS SIGN}7.5", "\N{MINUS SIGN}7,5"),
        (1250.0, -2, "1,300", "1.300"),
        (math.nan, 2, "…", "…"),
        (math.inf, 2, "…", "…"),
    ],
)
def test_each_language_has_its_format(value, decimals, english, indonesian):
    assert (number(value, decimals), number(value, decimals, "id")) == (english, indonesian)


def test_only_a_visible_rise_gets_a_plus():
    assert [number(value, 1, signed=True) for value in (0.26, 0.04)] == ["+0.3", "0.0"]


def test_a_setting_keeps_its_decimals_and_a_coefficient_its_digits():
    assert [exact(value, "id") for value in (512000.5, 100, 0.1 + 0.2, 0.0)] == [
        "512.000,5",
        "100",
        "0,3",
        "0",
    ]
    assert [significant(value, 3, "id") for value in (0.11349, 2.5e-7, 9.996e12)] == [
        "0,113",
        "2,50E\N{MINUS SIGN}7",
        "1,00E13",
    ]


def test_decimals_give_three_digits():
    assert [decimals_for(size) for size in (1_250_000, 84.2, 0.0123, 0, math.nan)] == [0, 1, 4, 2, 2]


def test_dates_are_translated():
    assert long_date(date(2025, 8, 17), "id") == "17 Agustus 2025"


@given(
    st.floats(-1e16, 1e16) | st.integers(-(10**9), 10**9).map(lambda whole: whole / 2000), st.integers(0, 6)
)
def test_a_number_shows_its_exact_rounding(value, decimals):
    shown = rounded(value, decimals)
    assert number(value, decimals) == "\N{MINUS SIGN}" * (shown < 0) + f"{shown.copy_abs():,f}"


@pytest.mark.parametrize(
    ("value", "se", "decimals", "printed"),
    [
        (1_629_515, 120_000, None, 1_630_000),
        (33.49, 7.2, None, 33),
        (8.437, 1.5, None, 8.4),
        (0.43, 2.5, None, 0.4),
        (12.34567, 1e-12, None, 12.35),
        (1_629_515.2, 0, None, 1_629_515),
        (8.437, math.nan, None, 8.44),
        (33.494, 7.2, 2, 33.49),
    ],
)
def test_a_figure_is_printed_to_the_precision_known(value, se, decimals, printed):
    assert as_printed(value, se, decimals) == printed
