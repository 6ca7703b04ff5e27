import pytest

from explorer.core import family, scale
from explorer.core.family import Family, Link
from explorer.methods.registry import METHODS
from explorer.saved import earlier_models
from explorer.sensitivity import unseen_outcomes

FAMILIES = [value for value in vars(family).values() if isinstance(value, Family)]


@pytest.mark.parametrize("table", [scale.BY_LINK, unseen_outcomes.BY_LINK, earlier_models.METHODS_THEN])
def test_a_table_by_link_has_every_link(table):
    assert table.keys() == set(Link)


@pytest.mark.parametrize("one", FAMILIES, ids=lambda one: one.id)
def test_a_familys_usual_methods_serve_it(one):
    assert all(one.link in METHODS[name].links for name in one.usual_methods)
