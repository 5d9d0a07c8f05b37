"""Databases that are missing, damaged, swapped or restored."""

import os
import resource
import shutil
import subprocess

import httpx
import pytest

from planner.plant.errors import DatabaseUnavailableError
from tests.support.postgres import free_port
from tests.support.site import Site, events, wait_for
from tests.support.web import bearer, client_of, token

pytestmark = pytest.mark.no_schema

NEED_A_PLANT = ("replay", "backup copy", "export audit audit.jsonl", "explain PUMP", "token revoke erp")


@pytest.fixture(autouse=True)
def _client_tools(request, monkeypatch):
    if "site" in request.fixturenames:
        monkeypatch.setenv("PATH", f"{request.getfixturevalue('postgres').bin}{os.pathsep}{os.environ['PATH']}")


def restored(site, postgres, plain=False):
    """Another site, from `planner backup` or from the database's own tools."""
    copy = Site(site.folder / "restored", site.postgres_url and postgres.new_database())
    file = copy.folder / ("plant.dump" if site.postgres_url else "planner.db")
    if not plain:
        site.json("backup", file)
    elif site.postgres_url:
        subprocess.run([postgres.bin / "pg_dump", "-Fc", "-f", file, site.postgres_url], check=True)
    else:
        shutil.copy(site.folder / "planner.db", file)
    if site.postgres_url:
        subprocess.run([postgres.bin / "pg_restore", "--exit-on-error", "-d", copy.postgres_url, file], check=True)
    return copy


@pytest.mark.parametrize("command", NEED_A_PLANT)
def test_a_database_without_a_plant_is_refused_and_nothing_is_created(site, command, tmp_path):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    if not site.postgres_url:
        before = files()
        assert "planner.db does not exist" in site.refused(*command.split()) and files() == before
        site.file("planner.db", "")
    before = files()
    assert "holds no plant" in site.refused(*command.split()) and files() == before
    assert not (site.postgres_url and site.sql("SELECT 1 FROM pg_tables WHERE schemaname = 'public'"))


def test_a_reading_command_says_when_it_starts_a_plant(site):
    assert ["database_created" in site.run("decisions").err for _ in range(2)] == [True, False]


SWAPS = {
    "removed": lambda file, other: file.unlink(),
    "renamed over": lambda file, other: other.replace(file),
    "copied over": lambda file, other: shutil.copy(other, file),
    "emptied": lambda file, other: os.truncate(file, 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("swap", SWAPS)
def test_a_daemon_whose_file_is_swapped_goes_unready_and_says_so(sqlite_site, swap):
    def status(url):
        try:
            return httpx.get(url).status_code
        except httpx.TransportError:
            return None

    site, health, pages = sqlite_site.stock_item(), free_port(), free_port()
    file, other = site.folder / "planner.db", site.folder / "other.db"
    site.configure(health_port=health).json("backup", other)
    daemon = site.start("run", "--serve", "--port", str(pages))
    wait_for(lambda: status(f"http://127.0.0.1:{health}/readyz") == 200)
    SWAPS[swap](file, other)
    wait_for(lambda: status(f"http://127.0.0.1:{health}/readyz") == 503, 10)
    assert status(f"http://127.0.0.1:{pages}/api/v1/status") == 503
    assert any("while in use" in each["error"] for each in events(daemon, "database_unavailable"))
    assert file.exists() == (swap != "removed")


def test_a_write_to_a_file_that_has_gone_fails_and_work_resumes_when_it_is_back(sqlite_site):
    site = sqlite_site.stock_item()
    file, away = site.folder / "planner.db", site.folder / "away.db"
    with site.plant() as plant:
        with pytest.raises(DatabaseUnavailableError, match="removed"), plant.write() as tx:
            tx.run("DELETE FROM changes")
            file.rename(away)
        away.rename(file)
        with plant.write() as tx:
            assert tx.has_rows("changes")


def test_a_server_whose_file_goes_before_its_first_request_starts_no_open_plant(sqlite_site):
    token(sqlite_site, "erp", "reader")
    with client_of(sqlite_site) as client:
        (sqlite_site.folder / "planner.db").unlink()
        assert client.get("/api/v1/status").status_code == 503
    assert not (sqlite_site.folder / "planner.db").exists()


def test_a_restore_suspends_tokens_until_each_is_confirmed(site, postgres):
    def answers(place):
        with client_of(place) as client:
            return [client.get("/api/v1/status", headers=each).status_code for each in (*callers, {})]

    callers = [bearer(token(site, name, "planner")) for name in ("erp", "leaver")]
    copy = restored(site, postgres)
    site.json("token", "revoke", "leaver")
    assert answers(site) == [200, 401, 401] and answers(copy) == [401, 401, 401]
    assert "planner token confirm" in copy.run("replay").err
    copy.json("token", "confirm", "erp")
    assert answers(copy) == [200, 401, 401]
    assert [each["suspended"] for each in copy.json("token", "list")] == [False, True]
    assert copy.run("token", "list").out.count("yes") == 1
    copy.json("token", "revoke", "leaver")
    assert "revoked for good" in copy.refused("token", "confirm", "leaver")
    assert "suspended" not in copy.run("replay").err and copy.verified() == 0


def test_anyones_pg_dump_suspends_tokens(postgres_site, postgres):
    token(postgres_site, "erp", "reader")
    assert restored(postgres_site, postgres, plain=True).json("token", "list")[0]["suspended"]


def test_alert_ids_do_not_repeat_after_a_restore(site, postgres):
    site.stock_item(demand=[80]).plan()
    copy, ids = restored(site, postgres, plain=True), []
    for place in (site, copy):
        place.plan(1, status=1)
        ids += [number for (number,) in place.sql("SELECT id FROM alerts WHERE kind = 'blocked'")]
    [(first,)] = site.sql("SELECT id FROM alerts WHERE kind = 'provisional'")
    assert first < ids[0] < ids[1] < 2**53


@pytest.mark.slow
def test_a_backup_without_room_blames_its_target_and_leaves_nothing(site, tmp_path):
    site.stock_item().plan()
    (folder := tmp_path / "backups").mkdir()
    # Room for SQLite's shared memory, but for no whole backup.
    limit = 10_000 if site.postgres_url else 40_000
    process = site.start(
        "backup", folder / "copy", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    )
    assert process.wait() == 2 and f"{folder / 'copy'} cannot be written" in process.log.read_text()
    assert not list(folder.iterdir())


@pytest.mark.parametrize("kept", [1, 50, 4096, 50_000, -4096, -100])
def test_a_truncated_file_is_called_damaged_and_left_alone(sqlite_site, kept):
    site = sqlite_site.stock_item()
    site.plan()
    file = site.file("planner.db", stump := (site.folder / "planner.db").read_bytes()[:kept])
    for command in ("plan", "replay", "status", "backup", "migrate"):
        result = site.run(command)
        assert result.status == 3 and "damaged" in result.err and "restore a backup" in result.err, result
    assert file.read_bytes() == stump


def test_a_status_check_does_not_take_the_place_of_a_missing_file(sqlite_site):
    assert "There is no database at" in sqlite_site.run("status").out
    assert not (sqlite_site.folder / "planner.db").exists()
