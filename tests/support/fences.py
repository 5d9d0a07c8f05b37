"""Reading what a fence fixes, and the changes that it holds back."""

from datetime import date

from tests.support.site import MONDAY


def fixed(decision):
    """The quantities that a decision fixes, by day from the first Monday."""
    planned = decision["planned"]
    return {(date.fromisoformat(period) - MONDAY).days: start["quantity"] for period, start in planned.items()}


def changes(site):
    return [each for each in site.json("attention") if each["kind"] == "fence"]
