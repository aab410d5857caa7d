"""Quantities, parameters, expressions and files, as people write them."""

from dataclasses import dataclass

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyloom.base.errors import InputError
from skyloom.base.expressions import ExpressionError, Node, fold, parse, spice_number, unparse
from skyloom.base.files import atomic, read_text, write_csv
from skyloom.base.params import configure, param, values
from skyloom.base.spice_text import cards_of
from skyloom.base.spice_tree import parse_tree
from skyloom.base.units import format_quantity, parse_quantity
from skyloom.pdk.devices import Fet


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("2u", "A", 2e-6), ("2µA", "A", 2e-6), ("2 μA", "A", 2e-6), ("2e-6", "A", 2e-6), ("1meg", "Ω", 1e6),
        ("1MEG", "", 1e6), ("1MHz", "Hz", 1e6), ("4.7kohm", "Ω", 4700), ("100f", "F", 1e-13), ("0.2%", "", 0.002),
        ("2u", "µm", 2), ("150nm", "µm", 0.15), ("−40", "°C", -40), ("1m", "V", 1e-3),
    ],
)  # fmt: skip
def test_quantities(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit"), [("2uV", "A"), ("1M", "Ω"), ("nan", ""), ("1e999", ""), ("1,5", ""), ("", "")]
)
def test_doubtful_quantities_are_refused(text, unit):
    with pytest.raises(InputError):
        parse_quantity(text, unit)


@given(st.floats(1e-17, 1e14), st.sampled_from(["V", "Hz", "Ω", "F"]))
def test_a_shown_quantity_reads_back(value, unit):
    assert parse_quantity(format_quantity(value, unit), unit) == pytest.approx(value, rel=1e-3)


@dataclass(frozen=True)
class Holder:
    fet: Fet = param(Fet(w=2))
    current: float = param(1e-6, unit="A", min=1e-7, max=1e-5)
    stages: int = 4
    fast: bool = True
    weights: tuple[int, ...] = (1, 2)


def test_parameters_are_set_by_dotted_name_and_stored_whole():
    made = configure(
        Holder(), {"fet.w": "3.5u", "current": "2µA", "stages": "8", "fast": "off", "weights": "1,4,2"}
    )
    assert made == Holder(Fet(w=3.5), 2e-6, 8, False, (1, 4, 2))
    assert configure(Holder(), values(made)) == made


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"curent": 1}, "did you mean 'current'"), ({"current": "1m"}, "1 mA is above its maximum of 10 µA"),
     ({"stages": "2.5"}, "not a whole number"), ({"fast": "perhaps"}, "neither true nor false")],
)  # fmt: skip
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        configure(Holder(), settings)


ARITHMETIC = st.recursive(
    st.integers(1, 9).map(str),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("-({})/4".format, inner)
    ),
)


@given(ARITHMETIC)
def test_expressions_agree_with_python(text):
    assert fold(parse(f"'{text}'"), lambda node: node) == pytest.approx(eval(text))
    assert parse(unparse(parse(text))) is not None and fold(
        parse(unparse(parse(text))), None
    ) == pytest.approx(eval(text))


def test_what_is_unknown_stays_an_expression():
    known = {Node("w"): 2.0}
    assert unparse(fold(parse("{(W>1 ? 3k : 0) * v(a,b)}"), lambda n: known.get(n, n))) == "(3000.0*v(a,b))"
    assert [spice_number(text) for text in ("1Meg", "1M", "840000u", "10pF", "x")] == [
        1e6,
        1e-3,
        0.84,
        1e-11,
        None,
    ]


@given(
    st.text("x1.eu+-*/^(){}'=, ?:\n", max_size=30),
    st.sampled_from([".subckt ", ".param ", "+", ".ends\n", "x1 "]),
)
def test_nonsense_raises_only_our_own_errors(tmp_path, text, start):
    try:
        result = fold(parse(text), lambda node: node)
        assert isinstance(result, float | Node)
    except ExpressionError:
        pass
    try:
        assert all(
            isinstance(card.fields()[1], dict) for card in parse_tree(cards_of(start + text, tmp_path)).cards
        )
    except InputError as error:
        assert ":1: " in str(error) or "\n" in text or start == ".ends\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "latin-1"])
def test_text_reads_the_same_in_any_encoding(tmp_path, encoding):
    (tmp_path / "f").write_bytes("* 2 µm at 27 °C\r\nr1 a b 1k\r\n".encode(encoding))
    assert read_text(tmp_path / "f") == "* 2 µm at 27 °C\nr1 a b 1k\n"


def test_a_failed_write_loses_nothing(tmp_path):
    (tmp_path / "kept").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(tmp_path / "kept") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept", "old")]


def test_csv_text_is_never_a_formula(tmp_path):
    assert (
        write_csv(tmp_path / "t.csv", ["-i(v1)"], [["=1+1"], [-1.5]]).read_text() == "'-i(v1)\n'=1+1\n-1.5\n"
    )
