"""Signing a browser in and out. The server keeps the session, and the cookie only names it."""

import shutil
import subprocess

import httpx
import pytest
from playwright.sync_api import expect

from tests.support.browser import browsing
from tests.support.site import Site
from tests.support.web import client_of, submit, token


def signed_in(site, secret):
    """The cookies of a client that signed in to a server, which has stopped since."""
    with client_of(site) as client:
        assert submit(client, "/sign-in", {"token": secret}).status_code == 303
        return dict(client.cookies)


def opens(site, cookies):
    with client_of(site) as client:
        client.cookies.update(cookies)
        return client.get("/api/v1/decisions").status_code == 200


def test_a_copy_of_the_cookies_ends_with_sign_out(site):
    secret = token(site, "desk", "planner")
    elsewhere = signed_in(site, secret)
    with browsing(site) as page:
        page.goto("/sign-in")
        page.get_by_label("Token").fill(secret)
        page.keyboard.press("Enter")
        expect(page.get_by_role("button", name="Sign out")).to_be_visible()
        copy = {cookie["name"]: cookie["value"] for cookie in page.context.cookies()}
        assert opens(site, copy)
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()
    assert not opens(site, copy)
    assert secret not in copy.values()
    assert opens(site, elsewhere)


def test_a_session_survives_restarts_and_ends_with_age(site):
    secret = token(site, "desk", "planner")
    cookies = signed_in(site, secret)
    site.go_to(29)
    assert opens(site, cookies)
    site.go_to(31)
    assert not opens(site, cookies)
    signed_in(site, secret)
    assert site.sql("SELECT count(*) FROM sessions") == [(1,)]


def test_revoking_a_token_ends_its_sessions_alone(site):
    desk = signed_in(site, token(site, "desk", "planner"))
    office = signed_in(site, token(site, "office", "reader"))
    site.json("token", "confirm", "office")
    site.json("token", "revoke", "desk")
    assert not opens(site, desk)
    assert opens(site, office)
    assert site.sql("SELECT token_name FROM sessions") == [("office",)]


def test_a_session_is_no_token_and_what_is_stored_is_no_session(sqlite_site):
    site = sqlite_site
    secret = token(site, "desk", "planner")
    assert not opens(site, {"planner_token": secret})
    assert not opens(site, {"planner_session": secret})
    session = signed_in(site, secret)["planner_session"]
    [(stored,)] = site.sql("SELECT digest FROM sessions")
    assert not opens(site, {"planner_session": stored})
    with client_of(site) as client:
        assert client.get("/api/v1/decisions", headers={"Authorization": f"Bearer {session}"}).status_code == 401
        assert submit(client, "/sign-in", {"token": session}).status_code == 401


def test_a_token_that_a_browser_still_holds_is_taken_from_it(sqlite_site):
    secret = token(sqlite_site, "desk", "planner")
    with client_of(sqlite_site) as client:
        reply = httpx.get(client.base_url.join("/sign-in"), cookies={"planner_token": secret})
    assert any(each.startswith('planner_token="";') for each in reply.headers.get_list("set-cookie"))


@pytest.mark.skipif(not shutil.which("pg_restore"), reason="needs PostgreSQL's client tools")
def test_a_backup_brings_no_session_back(site, postgres, tmp_path):
    secret = token(site, "desk", "planner")
    cookies = signed_in(site, secret)
    backup = site.json("backup")["file"]
    copy = Site(tmp_path / "restored", site.postgres_url and postgres.new_database())
    if site.postgres_url:
        subprocess.run(["pg_restore", "--exit-on-error", "--dbname", copy.postgres_url, backup], check=True)
    else:
        shutil.copy(backup, copy.folder / "planner.db")
    assert not opens(copy, cookies)
    copy.json("token", "confirm", "desk")
    assert not opens(copy, cookies)
    assert opens(copy, signed_in(copy, secret))
