"""A pattern must behave as the plain list that it stands for."""

import pickle
from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner import HoldingCost, ProductionCost, Tier
from planner.model.cases import Case
from planner.model.patterns import as_pattern, distinct, leading, paired
from planner.model.tails import length_that_matters

days = st.lists(st.integers(0, 3), min_size=1, max_size=60)


@pytest.mark.slow
@given(days, days, st.integers(0, 70))
def test_cutting_pairing_and_pickling_keep_the_list(one, other, count):
    cut = pickle.loads(pickle.dumps(leading(as_pattern(one), count)))
    assert cut == one[:count] == [cut.entries[place] for place in cut.order]
    assert list(distinct(cut)) == list(dict.fromkeys(one[:count]))
    pairs, order = paired(as_pattern(one), as_pattern(other))
    assert [pairs[place] for place in order] == list(zip(one, other, strict=False))


@given(days, st.lists(st.integers(0, 30), min_size=1, max_size=2), st.integers(1, 10))
def test_the_walk_ends_where_stock_is_first_at_its_lowest(kinds, ceilings, least):
    kinds, demand = [1, *kinds], (ceilings * 50)[:50]
    curves = [ProductionCost([Tier(5, 10 * kind), Tier(9)]) for kind in range(4)]
    case = Case(demand, 0, 0, as_pattern([curves[kind] for kind in kinds]), [HoldingCost([Tier(1)])], (1, 1), 0)
    supply = [10 * kind for kind in kinds + kinds[-1:] * 50]
    stock = list(accumulate((supply[n] - demand[n] for n in range(least, 50)), initial=0))
    assert length_that_matters(case, least) == least + stock.index(min(stock))
