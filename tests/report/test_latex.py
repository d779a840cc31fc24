import re

import numpy as np
import pytest

from kronspec.report.latex import escape, fixed, interval, listed, number, plus_minus


def bare(text):
    return text.removeprefix(r"\ensuremath{").removesuffix("}")


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (plus_minus(0.125384, 0.000259), r"0.12538\pm0.00026"),
        (plus_minus(-3.86, 0.996), r"-3.9\pm1.0"),
        (plus_minus(1234.5, 123), r"1230\pm120"),
        (plus_minus(-0.001, 0.04, 1), r"0.00\pm0.04"),
        (interval(1028, 106, 121), "1030^{+120}_{-110}"),
        (number(225000), "225000"),
        (number(1e-6), "10^{-6}"),
        (number(-2.5e-4), r"-2.5{\times}10^{-4}"),
        (number(6143, 2), "6100"),
        (fixed(np.nan, 2), "--"),
    ],
)
def test_numbers_are_rounded_as_journals_print_them(found, expected):
    assert bare(found) == expected


def test_a_printed_value_and_error_are_the_true_ones_to_a_twentieth_of_the_error():
    rng = np.random.default_rng(0)
    for error in 10 ** rng.uniform(-7, 5, 500):
        value = error * rng.normal(0, 300)
        printed = np.array(bare(plus_minus(value, error)).split(r"\pm"), dtype=float)
        assert printed == pytest.approx([value, error], abs=0.053 * error)


def test_no_character_of_users_text_survives_as_markup():
    rng = np.random.default_rng(1)
    alphabet = list("\\{}$&#^_~%[]*\n\tab 1éß中😀")
    for _ in range(300):
        text = escape("".join(rng.choice(alphabet, 12)))
        rest = re.sub(r"\\[a-z]+\{\}|\\'\{e\}|\\[#$%&_{}]|\{[][*]\}", "", text)
        assert re.fullmatch(r"[A-Za-z0-9+ ]*", rest), text


def test_accents_and_greek_are_kept_in_either_unicode_spelling():
    assert escape("Lo\u0301pez β") == escape("López β") == r"L\'{o}pez $\beta$"


def test_lists_read_as_prose():
    assert [listed("abc"[:n]) for n in range(4)] == ["", "a", "a and b", "a, b and c"]
    assert listed("abc", "; ") == "a; b; and c"
