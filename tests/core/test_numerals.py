import pytest
from hypothesis import given
from hypothesis import strategies as st

import explorer
from explorer.core.numerals import typed_number, typed_numbers, typed_whole_number
from explorer.core.spec import Spec

TYPED = {
    "1,5": 1.5,
    "0,125": 0.125,
    "1.250": 1.25,
    "−99": -99,
    "–0,5": -0.5,
    " +2 ": 2,
    "2 000": 2000,
    "2\u202f000": 2000,
    "2'000": 2000,
    "1,234.5": 1234.5,
    "1.234,5": 1234.5,
    "1,000,000": 1e6,
    "１．５": 1.5,
    "1e-3": 0.001,
    "3 points": 3,
}


@pytest.mark.parametrize("text", TYPED)
def test_a_number_is_read_as_it_was_meant(text):
    assert typed_number(text, "points") == TYPED[text]


@pytest.mark.parametrize(
    "text", ["2,000", "-1,500", "1 5", "1,2,3", "nan", "inf", "1e99", "1_0", "3 kg", "5%", "", "-"]
)
def test_what_could_be_two_numbers_or_none_is_refused(text):
    with pytest.raises(explorer.ExplorerError):
        typed_number(text, "points")


@given(st.floats(-1e9, 1e9))
def test_what_a_box_shows_reads_back(value):
    assert typed_number(repr(value)) == value


def test_whole_numbers_lists_and_rules():
    with pytest.raises(explorer.ExplorerError, match="whole"):
        typed_whole_number("2.5")
    for text in ("0.5,2,8", "0.5, 2, 8", "0,5; 2; 8", "0,5 2 8", "0,5, 2, 8"):
        assert typed_numbers(text) == [0.5, 2, 8]
    assert Spec.of(responder="≤ −10,5").responder == "<= -10.5"
