"""A line's rows, turned into its hours in each period."""

from collections.abc import Iterator, Sequence

from planner.model.costs import CostError, exact, scaled
from planner.model.network.lines import MOST_HOURS, Hours, Line, Shift
from planner.plant.assumptions import Assumptions
from planner.plant.costs.closures import Share, shares
from planner.plant.costs.regimes import Regime, edges_of, every_regime, in_force, regimes_from, spans_of
from planner.plant.costs.rules import RuleError, check_days
from planner.plant.tables import UNLIMITED, LineRule


def check_line_rule(rule: LineRule) -> None:
    """Raises RuleError unless the rule makes sense by itself."""
    try:
        hours = 0 if rule.hours is None or rule.hours == UNLIMITED else exact(rule.hours)
    except ValueError:
        hours = -1
    if not 0 <= hours <= MOST_HOURS:
        cure = "Give positive hours up to a billion, 0 for a closed tier, or a blank for unlimited."
        raise RuleError(rule, "hours", cure)
    try:
        scaled(rule.hourly_cost or 0)
    except CostError as error:
        raise RuleError(rule, "hourly_cost", str(error)) from None
    check_days(rule)


class LineSheet:
    """A line's rules, checked: one standing row for each tier, and the dated rows that change them.

    Stored tiers fill in order of cost, since a row that corrects one comes after all the others.
    Raises CostError, or RuleError where one rule is at fault.
    """

    def __init__(self, name: str, rules: Sequence[LineRule], as_listed: bool = False) -> None:
        self.name = name
        self.dated = [rule for rule in rules if rule.dated]
        self.standing: dict[str, LineRule] = {}
        for rule in rules:
            check_line_rule(rule)
        undated = [rule for rule in rules if not rule.dated]
        in_filling_order = undated if as_listed else sorted(undated, key=lambda rule: scaled(rule.hourly_cost or 0))
        for rule in in_filling_order:
            if self.standing.setdefault(rule.tier, rule) is not rule:
                cure = "Remove one, or give the later one from, to or days."
                raise RuleError(rule, "tier", f"Tier {rule.tier!r} has two rows without dates. {cure}")
            if rule.hourly_cost is None:
                raise RuleError(
                    rule, "hourly_cost", f"Tier {rule.tier!r} has no hourly_cost. Give one, 0 if it is free."
                )
        for rule in self.dated:
            if rule.tier not in self.standing:
                cure = "Check its name, or add one, with 0 hours if the tier is normally closed."
                raise RuleError(rule, "tier", f"Tier {rule.tier!r} has no row without dates. {cure}")
        if not rules:
            raise CostError("It has no hours. Import them as lines.")
        hours = [rule.hours or UNLIMITED for rule in undated] + [rule.hours or "0" for rule in self.dated]
        if UNLIMITED not in hours and not any(map(exact, hours)):
            raise RuleError(undated[0], "hours", "The line is never open. Give it positive hours.")

    def check(self, assumptions: Assumptions, today: int) -> None:
        """Raises CostError unless the hours are usable in every period that the rules tell apart, past ones too."""
        edges = edges_of(spans_of(assumptions, self.dated))
        self.every_period(assumptions, today)
        self.every_period(assumptions, min([today, *edges]))

    def every_period(self, assumptions: Assumptions, period: int) -> dict[Regime, Hours]:
        """Each way that its hours stand from a period on. Raises CostError, naming the first period at fault."""
        by_regime = {}
        for regime, first in every_regime(assumptions, spans_of(assumptions, self.dated), period).items():
            try:
                by_regime[regime] = self._in_regime(regime)
            except RuleError as error:
                when = f"In {assumptions.calendar.label(first)}: " if self.dated else ""
                raise RuleError(error.rule, error.column, f"{when}{error}") from None
        return by_regime

    def line(self, assumptions: Assumptions, period: int, count: int) -> Line:
        """Its hours for `count` periods; just one period's where they never change."""
        hours = self.every_period(assumptions, period)
        closures = assumptions.closures_of(line=self.name)
        if len(hours) == 1 and not closures:
            return Line(self.name, [*hours.values()])
        regimes = regimes_from(assumptions, spans_of(assumptions, self.dated), period, count)
        hours |= {regime: self._in_regime(regime) for regime in set(regimes) - hours.keys()}
        if not closures:
            return Line(self.name, list(map(hours.__getitem__, regimes)))
        open_shares = shares(assumptions, closures, period, count)
        # Shares are told apart by identity, since a fraction is slow to hash.
        cases = list(zip(regimes, map(id, open_shares), strict=True))
        share_by_case = dict(zip(cases, open_shares, strict=True))
        open_hours = {(regime, key): _share_of(hours[regime], share) for (regime, key), share in share_by_case.items()}
        return Line(self.name, list(map(open_hours.__getitem__, cases)))

    def _in_regime(self, regime: Regime) -> Hours:
        rules = dict(self.standing)
        changes = list(in_force(self.dated, regime))
        for change in changes:
            rule = rules[change.tier]
            rules[change.tier] = rule._replace(
                hours=change.hours or rule.hours, hourly_cost=change.hourly_cost or rule.hourly_cost
            )
        reached: list[LineRule] = []

        def shifts() -> Iterator[Shift]:
            for rule in rules.values():
                reached.append(rule)
                yield Shift(rule.hourly_cost or 0, None if rule.hours == UNLIMITED else rule.hours, rule.tier)

        try:
            return Hours(shifts())
        except CostError as error:
            # The last tier reached is too cheap. A dated row that prices it or one before it is the likelier slip.
            tiers = {rule.tier for rule in reached}
            repricing = [change for change in changes if change.hourly_cost and change.tier in tiers]
            suspect = repricing[-1] if repricing else self.standing[reached[-1].tier]
            raise RuleError(suspect, "hourly_cost", str(error)) from None


def _share_of(hours: Hours, share: Share) -> Hours:
    return Hours(Shift(price, 0 if not share else width and width * share, name) for width, price, name in hours.shifts)
