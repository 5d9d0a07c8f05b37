"""A backtest as one HTML file that needs nothing else."""

from collections.abc import Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from planner.files.output.charts import lines_chart, window_chart


def backtest_report(result: Mapping[str, Any]) -> str:
    policies = {policy["policy"]: policy for policy in result["policies"]}
    best = policies["hindsight"]

    def excess(policy: dict[str, Any]) -> float:
        return float(100 * (policy["total"] - best["total"]) / (abs(best["total"]) or 1))

    def lines(key: str) -> dict[str, list[float]]:
        return {name: policies[name][key] for name in ("planner", "lot for lot", "level")}

    fixed = {policy["window"]: excess(policy) for policy in policies.values() if policy["window"]}
    charts = {
        "Cost against window length": window_chart(fixed, excess(policies["planner"])),
        "Production": lines_chart(result["periods"], lines("production") | {"demand": result["demand"]}, "Units"),
        "Stock": lines_chart(result["periods"], lines("stock"), "Units"),
    }
    tiers = list(dict.fromkeys(tier for policy in policies.values() for tier in policy["tiers"]))
    shifts = dict.fromkeys((line, tier) for p in policies.values() for line, own in p["lines"].items() for tier in own)
    templates = Environment(loader=PackageLoader("planner.files.output"), autoescape=True, undefined=StrictUndefined)
    return templates.get_template("backtest.html").render(
        result=result, policies=policies, tiers=tiers, shifts=shifts, charts=charts
    )
