"""A row from plain SQL that no seal covers must never pass as verified."""

import pytest

from tests.support.site import day


def forecast(offset):
    return f"INSERT INTO forecasts (item, period, quantity) VALUES ('PUMP', '{day(offset)}', 7)"


@pytest.mark.parametrize(("gaps_kept", "is_sealed"), [(2, True), (1, False)])
def test_a_row_that_commits_late_is_either_sealed_or_reported(postgres_site, monkeypatch, gaps_kept, is_sealed):
    monkeypatch.setattr("planner.store.seals.MOST_SEALED_GAPS", gaps_kept)
    site = postgres_site.stock_item("PUMP")
    site.plan()
    with site.connection() as slow, site.connection() as failing:
        slow.execute("BEGIN")
        slow.execute(forecast(200))
        site.series("forecasts", "PUMP", [11])
        failing.execute("BEGIN")
        failing.execute(forecast(201))
        failing.execute("ROLLBACK")
        site.series("forecasts", "PUMP", [12])
        # This cycle meets two gaps, and has no row to seal.
        site.plan()
        slow.execute("COMMIT")
    site.plan()

    assert len(site.sql("SELECT seq FROM audit_log WHERE kind = 'rows'")) == is_sealed
    report = site.json("replay", status=0 if is_sealed else 1)
    assert [mismatch["check"] for mismatch in report["mismatches"]] == ([] if is_sealed else ["rows"])
