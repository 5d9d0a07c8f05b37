"""From an empty folder to a plan: a real server process, and a real browser."""

import json
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from datetime import UTC, datetime

import httpx
import pytest
from playwright.sync_api import expect

from planner.cli.session import open_plant
from planner.web.server import listening
from planner.web.setup import Setup
from tests.support.browser import browser_on
from tests.support.site import run_command
from tests.support.workbooks import planners_workbook

CHOICES = {"period": "week", "timezone": "Europe/Berlin", "days": ["mon", "tue"]}


@contextmanager
def server_in(folder):
    command = [sys.executable, "-m", "planner", "serve", "--port", "0", "--json"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield json.loads(process.stdout.readline())["url"]
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.mark.parametrize("period", ["day", "week", "month"])
def test_one_upload_and_a_few_clicks_plan_every_item(tmp_path, period):
    (folder := tmp_path / "empty").mkdir()
    (workbook := tmp_path / "jam.xlsx").write_bytes(planners_workbook(datetime.now(UTC).date()))
    refusals, clicks = [], []
    with server_in(folder) as address, browser_on(address, timezone_id="Europe/Berlin") as page:

        def click(role, name):
            clicks.append(name)
            page.get_by_role(role, name=name).first.click()

        page.on("response", lambda response: response.ok or response.status == 303 or refusals.append(response.url))
        page.goto("/")
        assert list(folder.iterdir()) == []
        click("radio", f"Every {period}")
        click("button", "Continue")
        with page.expect_file_chooser() as chooser:
            click("button", "File:")
        chooser.value.set_files(workbook)
        click("button", "Preview")
        expect(page.get_by_role("region", name="Stock list, as Stock")).to_contain_text("Assumed: It has no dates")
        expect(page.get_by_role("region", name="Notes, as nothing")).to_be_visible()
        click("button", "Import")
        click("link", "See the plan")
        expect(page.locator(".explanation")).to_contain_text("of 6 items, and costs")
        expect(page.locator("[data-row=firm]")).to_have_count(6)
        expect(page.locator("footer")).to_have_text("Automatic planning is running.")
    assert refusals == [] and len(clicks) <= 10
    settings = tomllib.loads((folder / "planner.toml").read_text())
    assert (settings["period"], settings["timezone"], settings["forecast"]) == (period, "Europe/Berlin", "history")
    assert settings["freeze_after"]
    decisions = run_command("decisions", "--config", folder, "--json").json
    assert [(each["item"], each["status"]) for each in decisions] == [(f"JAM-000{n}", "optimal") for n in range(1, 7)]
    assert decisions[-1]["opening_stock"] == 0 < decisions[0]["opening_stock"]
    assert run_command("replay", "--prove", "--config", folder).status == 0


def send(client, fields, **options):
    return client.post("/setup", data={"form_key": "k", **fields}, **options)


@contextmanager
def setting_up(folder, local):
    setup = Setup(folder, local, open_plant)
    with (
        listening(setup, "127.0.0.1", 0) as address,
        httpx.Client(base_url=address, cookies={"planner_form": "k"}, timeout=60) as client,
    ):
        yield setup, client
    if setup.plant:
        setup.plant.database.close()


def test_on_a_network_only_the_link_sets_up_and_only_once(tmp_path):
    with setting_up(tmp_path, local=False) as (setup, client), httpx.Client(base_url=client.base_url) as other:
        key = setup.key
        assert client.get("/setup?key=wrong").status_code == send(client, CHOICES).status_code == 403
        assert client.get("/setup", params={"key": key}, follow_redirects=True).status_code == 200
        assert other.get("/setup", params={"key": key}).status_code == 403
        assert list(tmp_path.iterdir()) == []
        assert "pln_" in send(client, CHOICES).text
        assert client.get("/upload").status_code == 200 and other.get("/upload").status_code == 303
        assert send(client, CHOICES).status_code == 404


def test_the_answers_about_orders_and_the_fence_become_settings(tmp_path):
    with setting_up(tmp_path, local=True) as (setup, client):
        send(client, CHOICES | {"pipeline": "orders", "fence": "2"})
        assert (setup.plant.settings.pipeline, setup.plant.settings.fence) == ("orders", 2)


def test_a_proxy_or_another_site_is_not_the_local_user_and_bad_choices_write_nothing(tmp_path):
    with setting_up(tmp_path, local=True) as (_, client):
        for headers in ({"X-Forwarded-For": "192.0.2.1"}, {"Origin": "http://elsewhere.example"}):
            assert send(client, CHOICES, headers=headers).status_code == 403
        assert client.get("/api/v1/status").status_code == 503
        for wrong, cure in (
            ({"days": []}, "working day"),
            ({"timezone": 'UTC"'}, "zone name"),
            ({"period": "x"}, "period"),
            ({"fence": "two"}, "fence = "),
        ):
            refused = send(client, CHOICES | wrong)
            assert refused.status_code == 422 and cure in refused.text
        assert list(tmp_path.iterdir()) == []


def test_init_takes_the_same_choices(tmp_path):
    assert (
        run_command("init", "a", "--period", "week", "--timezone", "Asia/Tokyo", "--working-days", "sun-thu").status
        == 0
    )
    assert run_command("import", "all", "a/plant.xlsx", "--config", "a").status == 0
    assert run_command("plan", "--config", "a").status == 0
    settings = tomllib.loads((tmp_path / "a/planner.toml").read_text())
    assert (settings["period"], settings["timezone"], settings["forecast"]) == ("week", "Asia/Tokyo", "history")
    assert "fri sat" in (tmp_path / "a/calendar.csv").read_text()
    assert "mon-fri" in run_command("init", "b", "--working-days", "someday").err and not (tmp_path / "b").exists()
