import pytest

from tests.support.web import client_of


@pytest.mark.slow
@pytest.mark.parametrize(("country", "region"), [("GB", "SCT"), ("ch", "ZH"), ("AU", "NSW"), ("CA", "ON")])
def test_a_country_whose_holidays_are_regional_is_warned_of_until_it_has_a_region(sqlite_site, country, region):
    site = sqlite_site.stock_item().configure(holiday_country=country)
    planned = site.run("plan")
    assert planned.status == 0 and "Set holiday_region" in planned.err
    (warning,) = site.json("status")["warnings"]
    assert region in warning and "Set holiday_region" in site.run("status").out
    with client_of(site) as client:
        assert "Set holiday_region" in client.get("/").text
    site.configure(holiday_region=region)
    assert "holiday_region" not in site.run("plan").err
    assert site.json("status")["warnings"] == []


@pytest.mark.parametrize("country", ["SE", "NL", "US", "FR"])
def test_other_countries_need_no_region(sqlite_site, country):
    assert sqlite_site.configure(holiday_country=country).json("status")["warnings"] == []


@pytest.mark.parametrize(
    ("host", "name"), [("chat.googleapis.com", "google_chat"), ("prod-1.westeurope.logic.azure.com:443", "teams")]
)
def test_a_chat_service_without_its_format_is_warned_of(sqlite_site, host, name):
    """`status` calls nobody."""
    (warning,) = sqlite_site.configure(webhook_url=f"https://{host}/s3cret").json("status")["warnings"]
    assert f'webhook_format = "{name}"' in warning and "s3cret" not in warning
    assert sqlite_site.configure(webhook_format="json").json("status")["warnings"] == []
