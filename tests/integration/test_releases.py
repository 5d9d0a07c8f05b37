"""What each release stored must open, whole, in this one, and what was written against it must still run."""

import json
import os
import signal
import subprocess
import sys
from datetime import datetime, timedelta

import pytest

from planner.store.schema import HEAD
from tests.support.freeze import rows_of, thaw
from tests.support.site import DATA, ROOT, day, run_command

pytestmark = pytest.mark.no_schema

RELEASES = sorted((DATA / "releases").iterdir(), key=lambda folder: [int(part) for part in folder.name.split(".")])
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def as_known_to(old, new):
    """The new value, less the keys that have been added since the old one."""
    if isinstance(old, dict):
        return {key: as_known_to(old[key], new[key]) for key in old}
    if isinstance(old, list):
        return [as_known_to(*pair) for pair in zip(old, new, strict=True)]
    return new


def breaks(old, new, place=""):
    """Each way in which the new answer differs, other than by an added key."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            yield from breaks(old[key], new[key], f"{place}/{key}") if key in new else [f"{place}/{key} is gone"]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from breaks(*pair, f"{place}/{index}")
    elif (type(old), old) != (type(new), new):
        yield f"{place} was {old!r}, and is {new!r}"


def migrated(release, site, postgres):
    frozen = thaw(release, site, postgres)
    site.configure(discount=None).configure(**frozen["settings"]).now = datetime.fromisoformat(frozen["now"])
    assert site.json("migrate")["to"] == HEAD
    return frozen


@each_release
def test_its_database_migrates_whole_and_replays(release, site, postgres):
    frozen = migrated(release, site, postgres)
    for command, old in frozen["commands"].items():
        assert as_known_to(old, site.json(*command.split())) == old, command
    for table, old in frozen["tables"].items():
        now = [as_known_to(old[0], row) for row in rows_of(site, table)]
        assert sorted(now, key=repr) == sorted(old, key=repr), table


KILLED_AFTER = """
import os, signal, sys
from alembic.runtime.migration import HeadMaintainer
from planner.cli.app import main
revision, real = sys.argv.pop(1), HeadMaintainer.update_to_step
def step(self, done):
    real(self, done)
    if revision in self.heads:
        os.kill(os.getpid(), signal.SIGKILL)
HeadMaintainer.update_to_step = step
main()
"""


def test_a_migration_that_is_killed_leaves_the_first_format_as_it_was(site, postgres):
    frozen = thaw(RELEASES[0], site, postgres)
    site.configure(discount=None).configure(**frozen["settings"]).now = datetime.fromisoformat(frozen["now"])
    tables = ["alembic_version", *frozen["tables"]]
    before = [rows_of(site, table) for table in tables]
    for revision in ("0002", "0006", HEAD):
        assert site.start("migrate", program=("-c", KILLED_AFTER, revision)).wait() == -signal.SIGKILL
        assert [rows_of(site, table) for table in tables] == before
    assert site.json("migrate")["to"] == HEAD
    assert site.verified() == frozen["commands"]["replay --prove"]["checked"]


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda folder: folder.name)
def test_its_signatures_and_its_archive_verify(release, site, postgres):
    migrated(release, site, postgres)
    name = "postgres" if site.postgres_url else "sqlite"
    live = site.json("replay", "--public-key", release / f"{name}-key.pub")
    archived = run_command("replay", "--prove", "--json", "--bundle", release / f"{name}-archive.jsonl.gz").json
    assert live["ok"] and live["signed_through"] and archived["ok"] and archived["proven"] > 0
    assert archived["head"] == live["archives"][0]["head"]


def test_decisions_by_rules_that_were_corrected_replay_as_they_were_made(site, postgres):
    migrated(DATA / "releases" / "2.0", site, postgres)
    stored = site.json("decisions", "--all-revisions")
    quantities = {(each["item"], each["period"], each["revision"]): each["quantity"] for each in stored}
    as_made = {
        # Safety stock came before a customer.
        ("BUFFERED", day(1), 1): 100,
        ("ORDERED", day(1), 1): 0,
        # The default shortage price was below the cost of the part.
        ("KIT", day(1), 1): 0,
        # The parts of a blocked item were revised to nothing.
        ("CART", day(6), 2): None,
        ("AXLE", day(6), 2): 0,
        ("PIN", day(6), 2): 0,
        # This one was decided three days in advance.
        ("PUMP", day(9), 1): 150,
    }
    for (item, period, revision), quantity in as_made.items():
        assert quantities[item, period, revision] == quantity
        report = site.json("replay", "--prove", "--item", item, "--from", period, "--to", period)
        assert report["ok"] and report["checked"] >= revision
        assert site.json("explain", item, "--period", period, "--revision", revision)["quantity"] == quantity


@each_release
def test_planning_carries_on_from_its_database(release, site, postgres):
    stored = migrated(release, site, postgres)["commands"]["replay --prove"]["checked"]
    site.plan(status=1)
    assert site.verified() == stored
    site.now += timedelta(days=1)
    assert len(site.plan(status=1)) == site.verified() - stored > 0


@each_release
@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_its_bundles_verify(release, database):
    report = run_command("replay", "--prove", "--json", "--bundle", release / f"{database}-audit.jsonl.gz").json
    assert report["ok"] and report["proven"] > 0


@each_release
def test_its_database_asks_for_the_migration_and_is_left_as_it_was(release, sqlite_site, postgres):
    thaw(release, sqlite_site, postgres)
    [(stored,)] = sqlite_site.sql("SELECT version_num FROM alembic_version")
    if stored != HEAD:
        assert "planner migrate" in sqlite_site.refused("plan")
    assert sqlite_site.sql("SELECT version_num FROM alembic_version") == [(stored,)]


@pytest.mark.slow
@pytest.mark.parametrize("program", sorted(DATA.glob("releases/*/program.py")), ids=lambda path: path.parent.name)
def test_a_program_written_against_it_gets_the_same_answers(program):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, program], env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    found = list(breaks(json.loads(program.with_name("answers.json").read_text()), json.loads(done.stdout)))
    assert not found, "\n".join(found)


def test_only_an_added_key_is_no_break():
    old = {"rows": [{"quantity": 1}]}
    assert not list(breaks(old, {"rows": [{"quantity": 1, "unmet": 0}], "warnings": []}))
    for rows in ([], [{}], [{"quantity": 2}], [{"quantity": 1.0}], [{"quantity": 1}] * 2, None):
        assert list(breaks(old, {"rows": rows}))
