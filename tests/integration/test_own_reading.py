"""A slip in the code that the planner and replay share is found by the checker alone."""

import pytest

from planner.plant.costs import sheet, terms
from planner.plant.deciding import posing
from tests.support.site import day, three_tiers


def one_more_in_stock(real):
    return lambda *given: [point._replace(most=point.most + 1, least=point.least + 1) for point in real(*given)]


@pytest.mark.parametrize(
    ("module", "name", "slip", "found"),
    [
        (posing, "project", one_more_in_stock, "its opening stock is"),
        (sheet, "overlaid", lambda real: lambda rule, change: rule, f"its tiers for {day(2)}"),
        (terms, "shares", lambda real: lambda *given: [1] * given[-1], f"its tiers for {day(1)}"),
    ],
)
def test_it_reads_stock_and_tiers_for_itself(sqlite_site, monkeypatch, module, name, slip, found):
    site = sqlite_site.stock_item()
    with monkeypatch.context() as patch:
        patch.setattr(module, name, slip(getattr(module, name)))
        try:
            site.costs(*three_tiers("PUMP"), f"PUMP,production,regular,77,,,{day(2)},{day(2)}")
            site.load("calendar", "from,to,open", f"{day(1)},{day(1)},0.5")
            sheet.cost_sheet.cache_clear()
            site.plan()
            assert site.json("replay")["ok"]
            assert found in site.json("replay", "--prove", status=1)["mismatches"][0]["message"]
        finally:
            sheet.cost_sheet.cache_clear()
