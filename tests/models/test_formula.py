import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import explorer
from tests.helpers import last, loaded, trial, wide

TRIAL = trial()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("prevous", "'previous'"),
        ("open('made.txt', 'w')", "function.*open"),
        ("I(__import__('os'))", "__import__"),
        ("I(x.real)", "x.real"),
        ("I([x for x in x])", "formula|cannot"),
        ("I((lambda: 1)())", "formula|cannot"),
        ("x +", "formula"),
        ("(x", "bracket"),
        ("x + " * 600 + "x", "limit is 2,000"),
        ("log(" * 9 + "x" + ")" * 9, "8"),
        (" * ".join(f"I(x > {i})" for i in range(30)), "300"),
    ],
)
def test_only_the_listed_operations_run(text, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(explorer.ExplorerError, match=words):
        explorer.analyse(TRIAL, pi=text)
    assert not list(tmp_path.iterdir())


PIECES = re.findall(r"at v2:|\S+", "x site arm previous time 1 2 0 + - * : ^ / ( ) , ; ~ > == at v2:")
PIECES += ["I(", "log(", "lag(", "spline(", "C(", "`x`", "'north'"]


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES), max_size=7).map(" ".join))
def test_any_text_gives_a_result_or_a_clear_error(text):
    try:
        row = last(TRIAL, "aipw_i", y=text, pi=text, draws=2)
    except explorer.ExplorerError as error:
        assert len(str(error)) > 20
    else:
        assert np.isfinite(row.estimate) or len(row.note) > 20


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("x^2", lambda d: d.x**2),
        ("I(x > 0.5)", lambda d: (d.x > 0.5) * 1.0),
        ("log(abs(x))", lambda d: np.log(abs(d.x))),
        ("x:baseline", lambda d: d.x * d.base),
        ("site", lambda d: (d.site == "north") * 1.0),
    ],
)
def test_a_term_is_the_column_it_describes(text, column):
    data = loaded(wide()[0].assign(**{"made by hand": column}))
    written, made = (last(data, "paik", y=f"arm + {term}", draws=2).estimate for term in (text, "`made by hand`"))
    assert written == pytest.approx(made)


def test_a_visit_can_have_its_own_terms():
    options = {"pi_fit": "per_visit", "draws": 2, "methods": "ipw"}
    own, plain = (explorer.analyse(TRIAL, pi=text, **options).table.estimate for text in ("x; at v3: previous", "x"))
    assert list(own[:2]) == pytest.approx(list(plain[:2]))
    assert own[2] != pytest.approx(plain[2], abs=1e-3)
