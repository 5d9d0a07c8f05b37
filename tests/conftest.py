import os
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from unittest import mock

import pytest
import typer
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")

from tests.support.postgres import Postgres  # noqa: E402
from tests.support.site import Site  # noqa: E402

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


# No test may reach a real plant through the developer's shell.
for name in [name for name in os.environ if name.upper().startswith("PLANNER_")]:
    del os.environ[name]
# A third of a test's time would go in waiting for the disk.
with suppress(OSError, AttributeError):
    memory = os.statvfs("/dev/shm")
    if memory.f_bavail * memory.f_frsize > 8 * 2**30 and not memory.f_flag & os.ST_NOEXEC:
        tempfile.tempdir = os.environ.setdefault("TMPDIR", "/dev/shm")
# The tests run side by side already.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`make test` leaves out whatever needs a server or a browser, besides the tests that are marked as slow."""
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        needs_postgres = "postgres" in item.fixturenames or parameters.get("site") == "postgres"
        if needs_postgres or item.path.parent.name == "e2e":
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch, tmp_path):
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session", autouse=True)
def _commands_built_once():
    """Typer works out every command's options for each call, which takes longer than most of them run."""
    with mock.patch("typer.main.get_command", cache(typer.main.get_command)):
        yield


@pytest.fixture(scope="session")
def postgres():
    with Postgres(fsync=False) as server:
        yield server


def _with_schema(site):
    with site.plant() as plant, plant.read():
        return site


@pytest.fixture(scope="session")
def _sqlite_template(tmp_path_factory):
    return _with_schema(Site(tmp_path_factory.mktemp("template"))).folder / "planner.db"


@pytest.fixture(scope="session")
def _postgres_template(tmp_path_factory, postgres):
    site = _with_schema(Site(tmp_path_factory.mktemp("template"), postgres.new_database()))
    return postgres.as_template(site.postgres_url)


@pytest.fixture
def sqlite_site(request, tmp_path):
    site = Site(tmp_path / "plant")
    if not request.node.get_closest_marker("no_schema"):
        shutil.copy(request.getfixturevalue("_sqlite_template"), site.folder)
    yield site
    site.close()


@pytest.fixture
def postgres_site(request, tmp_path, postgres):
    template = [] if request.node.get_closest_marker("no_schema") else [request.getfixturevalue("_postgres_template")]
    url = postgres.new_database(*template)
    site = Site(tmp_path / "postgres-plant", url)
    yield site
    site.close()
    postgres.drop(url)


@pytest.fixture(params=["sqlite", "postgres"])
def site(request):
    return request.getfixturevalue(f"{request.param}_site")


@pytest.fixture
def no_clock(monkeypatch):
    """Every search does all its work, in this process, however busy the machine is."""
    monkeypatch.setattr("planner.model.group.effort.Clock.seconds_left", float("inf"))
    monkeypatch.setattr("planner.services.runtime.workers.WORTH_A_PROCESS", float("inf"))
