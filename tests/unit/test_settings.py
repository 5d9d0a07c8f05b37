from fractions import Fraction

import pytest

from planner.plant.config import find_config, load_settings
from planner.plant.errors import InputError

TEXT = '# Werk Müller\nperiod = "month"\ntimezone = "Europe/Berlin"\ndecide_at = "5:00"\ninterest_rate = 0.08\n'


@pytest.fixture
def load(tmp_path):
    def loaded(content):
        (tmp_path / "planner.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(find_config(None))

    return loaded


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_the_file_as_editors_save_it(load, encoding, end):
    settings = load(TEXT.replace("\n", end).encode(encoding))
    assert (settings.discount_factor, settings.calendar.decide_at.hour) == (Fraction(150, 151), 5)


def test_settings_pasted_from_a_web_page(load):
    assert load(TEXT.replace(" = ", "\u00a0=\u00a0")).period == "month"


def test_the_environment_overrides_the_file(load, monkeypatch):
    monkeypatch.setenv("PLANNER_DISCOUNT", "0.9")
    monkeypatch.setenv("PLANNER_FREEZE_AFTER", "1h30m")
    monkeypatch.setenv("PLANNER_PORT", "tcp://a-container-platform")
    settings = load(TEXT)
    assert (settings.discount_factor, settings.freeze_after, settings.period) == (Fraction(9, 10), 5400, "month")
    monkeypatch.setenv("PLANNER_TIMEZON", "UTC")
    with pytest.raises(InputError, match="PLANNER_TIMEZONE"):
        load(TEXT)


def test_the_search_order_and_relative_paths(tmp_path, monkeypatch):
    for name in ("given", "named", "."):
        (tmp_path / name).mkdir(exist_ok=True)
        (tmp_path / name / "planner.toml").write_text('inbox = "in"')
    assert find_config(None).resolve() == tmp_path / "planner.toml"
    monkeypatch.setenv("PLANNER_CONFIG", "named/planner.toml")
    assert find_config(tmp_path / "given").parent.name == "given"
    settings = load_settings(find_config(None))
    assert settings.database.get_secret_value() == f"sqlite:///{tmp_path}/named/planner.db"
    assert settings.inbox == tmp_path / "named" / "in"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('timzone = "UTC"', "Did you mean 'timezone'"),
        ('timezone = "Europe/Berln"', "Did you mean 'Europe/Berlin'"),
        ('period = "fortnight"', "fixed length"),
        ('period = "0s"', "between"),
        ("interest_rate = 10", "written 0.10"),
        ("interest_rate = 0,1", "decimal point"),
        ("discount = 0", "greater than 0"),
        ("discount = nan", "finite"),
        ("max_window = true", "write a number"),
        ("discount = 1\ninterest_rate = 0", "not both"),
        ('decide_at = "25:00"', "24-hour"),
        ('period = "8h"\ndecide_at = "05:00"', "remove decide_at"),
        ("freeze_after = 2", '"30s"'),
        ('database = "mysql://me:hush@host/db"', "postgresql://"),
        ('database = "postgresql://me:hush@x@host/db"', "%40"),
        ('database = "postgresql://me:hush/x@host/db"', "%40"),
        ('webhook_url = "hooks.example/hush"', "https://"),
        ('forecast_token = "hush hush"', "no spaces"),
        ('inbox = "Eingänge"'.encode("cp1252"), "UTF-8"),
    ],
)
def test_a_wrong_setting_is_named_with_its_cure_and_without_secrets(load, line, words):
    with pytest.raises(InputError) as caught:
        load(line)
    assert words in str(caught.value) and "hush" not in str(caught.value)
