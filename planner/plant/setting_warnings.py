"""Settings that can be used, but are unlikely to do what was meant."""

import re

from planner.plant.public_holidays import about_missing_region
from planner.plant.settings import Settings

# The hosts of each chat service's webhooks, by its format.
_CHAT_HOSTS = {
    "teams": ("Teams", r"[\w.-]+\.(logic\.azure\.com|api\.powerplatform\.com)"),
    "google_chat": ("Google Chat", r"chat\.googleapis\.com"),
}


def about_settings(settings: Settings, year: int) -> list[str]:
    warnings = [_about_webhook(settings)]
    if settings.holiday_country and not settings.holiday_region:
        warnings.append(about_missing_region(settings.holiday_country, year))
    return [warning for warning in warnings if warning]


def _about_webhook(settings: Settings) -> str | None:
    if settings.webhook_url is None or "webhook_format" in settings.model_fields_set:
        return None
    for name, (service, host) in _CHAT_HOSTS.items():
        if re.match(rf"https://{host}[:/]", settings.webhook_url.get_secret_value(), re.IGNORECASE):
            return (
                f"webhook_url seems to be that of {service}, which shows no alert in the default format. "
                f'Set webhook_format = "{name}", or "json" if the default is right.'
            )
    return None
