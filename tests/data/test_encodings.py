"""Unicode text is never taken for a code page, whatever its words."""

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from explorer.data.formats.encodings import Decoded, decoded


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@given(st.text(st.characters(categories=["L", "S"]), min_size=1, max_size=12))
@example("Lië Régâ-Façvôdä")
def test_any_label_comes_back_with_no_question(encoding, label):
    text = "id,arm,score\n" + "".join(
        f"{row},{label if row % 2 else 'Médicament'},{row / 7:.2f}\n" for row in range(60)
    )
    assert decoded("trial.csv", text.encode(encoding), None) == Decoded(text)
