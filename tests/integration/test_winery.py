import csv

import pytest

from planner.services.cycle.planning import plan_period
from tests.support.site import DATA, ROOT

WINERY = ROOT / "config" / "winery"


def winery(site, kinds=("costs", "forecasts", "inventory")):
    site.configure(period="month", timezone="Australia/Adelaide", interest_rate=0.08, discount=None)
    for kind in kinds:
        site.json("import", kind, WINERY / f"{kind}.csv")
    return site


@pytest.mark.slow
def test_all_864_decisions_and_their_replay(site):
    with (DATA / "winery-expected.csv").open() as file:
        expected = list(csv.DictReader(file))
    with winery(site).plant() as plant:
        for month in range(144):
            plan_period(plant, plant.period("1980-01") + month, None, "test")
    found = {(each["item"], each["period"]): each for each in site.json("decisions")}
    assert len(found) == len(expected) == 864
    for row in expected:
        decision = found[row["item"], row["period"]]
        assert {key: str(decision[key]) for key in row} == row
        assert (decision["status"], decision["closed_form"]) == ("optimal", 19)
    assert site.verified() == 864


@pytest.mark.slow
def test_with_perfect_foresight_the_policy_is_the_hindsight_optimum(site):
    report = site.folder / "report.html"
    result = winery(site).json("backtest", "--perfect-foresight", "--to", "1991-12", "--html", report)
    policies = {each["policy"]: each for each in result["policies"]}
    assert policies["planner"]["cost"] == 3_978_933_833.82
    assert policies["lot for lot"]["cost"] == 4_073_513_120.01
    assert policies["planner"] | {"policy": "hindsight"} == policies["hindsight"]
    totals = [policies[name]["total"] for name in ("lot for lot", "window 2", "window 3", "window 6", "window 12")]
    assert totals == sorted(totals, reverse=True) and totals[-1] >= policies["planner"]["total"]
    assert site.sql("SELECT count(*) FROM decisions") == [(0,)]
    html = report.read_text()
    assert html.count('src="data:image/svg+xml') == 3 and "http" not in html and "3,978,933,833.82" in html


def test_the_published_sales_file_imports_as_it_is(sqlite_site):
    report = winery(sqlite_site, ["costs", "forecasts"]).json(
        "import", "forecasts", DATA / "wine-sales-as-published.csv"
    )
    assert [(each["column"], each["value"]) for each in report["tables"][0]["missing"]] == [("Rose", "*")] * 2
    assert (report["rows"], report["changed"], report["same"]) == (180 * 6 - 2, 0, 168 * 6)
