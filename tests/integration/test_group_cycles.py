"""What a cycle keeps of its groups from one step to the next, and what it lets go."""

import gc

import pytest

from planner.model.group import solver
from planner.plant.deciding.groups import PosedGroup
from planner.services.cycle.planning import plan_period
from planner.services.runtime.garbage import collector_paused
from tests.integration.test_groups import press
from tests.support.site import made_or_bought


@pytest.mark.slow
def test_groups_are_freed_without_the_collector(sqlite_site):
    def alive():
        return sum(type(each) is PosedGroup for each in gc.get_objects())

    with press(sqlite_site).plant() as plant, collector_paused():
        before = alive()
        assert plan_period(plant, plant.period(), None, "test").written == 2
        assert alive() == before


def test_a_cost_that_changes_during_the_solve_changes_the_window(sqlite_site, monkeypatch):
    site, real, pending = press(sqlite_site), solver.solve_group, [made_or_bought("A", holding=2)]

    def interrupted(group, **options):
        if pending:
            site.costs(*pending.pop())
        return real(group, **options)

    monkeypatch.setattr(solver, "solve_group", interrupted)
    with site.plant() as plant:
        assert [each.window for each in plan_period(plant, plant.period(), None, "test").decisions] == [5, 5]
