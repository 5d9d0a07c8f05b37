"""A backtest's result, as its JSON has it."""

from typing_extensions import TypedDict

from planner.services.studies.backtesting.accounts import Account
from planner.services.studies.backtesting.trials import Skipped


class PolicyReport(TypedDict):
    """One policy's results over the range. Money is discounted to the first period."""

    policy: str
    window: int | None
    total: float
    """The cost, less the value of the stock that is left."""
    saving: float | None
    """`saved`, as a share of lot for lot's total."""
    saved: float
    service_level: float | None
    fill_rate: float | None
    cost: float
    tiers: dict[str, float]
    holding: float
    unmet_cost: float
    ending_stock_value: float
    unmet: int
    mean_stock: float
    ending_stock: int
    blocked: int
    production: list[int]
    stock: list[int]
    lines: dict[str, dict[str, float]]


class GroupTested(TypedDict):
    name: str
    items: list[str]


# A class cannot have a field named `from`.
BacktestReport = TypedDict(
    "BacktestReport",
    {
        "from": str,
        "to": str,
        "items": int,
        "perfect_foresight": bool,
        "forecasts_as_actuals": int,
        "skipped": list[Skipped],
        "policies": list[PolicyReport],
        "periods": list[str],
        "demand": list[int],
        "not_ended": int,
        "groups": list[GroupTested],
        "estimated": int,
        "started_empty": int,
        "safety_factor": float | None,
    },
)


def policy_report(
    name: str, window: int | None, account: Account, lot_for_lot: Account, cost_from_empty: float, demand: int
) -> PolicyReport:
    """Savings are measured against lot for lot, and the stock that is left against an empty plant."""
    total = account.cost_with_afterwards - cost_from_empty
    baseline = lot_for_lot.cost_with_afterwards - cost_from_empty
    asked = account.periods_asked
    return PolicyReport(
        policy=name,
        window=window,
        total=_money(total),
        saving=_rounded(1 - total / baseline, 6) if baseline > 0 else None,
        saved=_money(baseline - total),
        service_level=round(account.periods_served / asked, 6) if asked else None,
        fill_rate=round(max(0, 1 - account.unmet / demand), 6) if demand else None,
        cost=_money(account.cost),
        tiers={tier: _money(cost) for tier, cost in account.tiers.items()},
        holding=_money(account.costs["holding"]),
        unmet_cost=_money(account.costs["shortage"] + account.costs["backlog"]),
        ending_stock_value=_money(cost_from_empty - account.cost_afterwards),
        unmet=account.unmet,
        mean_stock=round(float(account.stock.mean()), 1),
        ending_stock=int(account.stock[-1]),
        blocked=account.blocked,
        production=account.started.tolist(),
        stock=account.stock.tolist(),
        lines={line: {tier: _money(cost) for tier, cost in tiers.items()} for line, tiers in account.lines.items()},
    )


def _money(amount: float) -> float:
    return _rounded(amount, 2)


def _rounded(figure: float, places: int) -> float:
    """Never the −0.0 that a difference of equal sums can round to."""
    return round(figure, places) or 0.0
