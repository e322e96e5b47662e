"""`gateway check`: tries everything that `serve` depends on, and reports all of it at once."""

import asyncio
from contextlib import AsyncExitStack
from tempfile import TemporaryDirectory
from typing import Literal

from pydantic import SecretStr
from rich.console import Console
from rich.text import Text

from gateway.assembly import open_services
from gateway.domain.errors import ErrorCode, GatewayError, ProviderError
from gateway.services.container import Services
from gateway.settings import Settings, SettingsError, load_settings
from gateway.settings.loading import misspelt_names
from gateway.telemetry.logs import configure_logging
from gateway.telemetry.redaction import Redactor
from gateway.web.signing_keys import fetch_keys

Verdict = Literal["ok", "warn", "FAIL"]
_COLOURS = {"ok": "green", "warn": "yellow", "FAIL": "bold red"}


class _Report:
    def __init__(self, redactor: Redactor) -> None:
        self._console = Console(soft_wrap=True)
        self._redactor = redactor
        self.passed = True

    def add(self, verdict: Verdict, subject: str, words: str) -> None:
        self.passed &= verdict != "FAIL"
        line = f"{subject:<10}{self._redactor.text(words)}"
        self._console.print(Text.assemble((f"{verdict:<6}", _COLOURS[verdict]), line))


def run_check() -> bool:
    try:
        settings = load_settings()
    except SettingsError as error:
        _Report(Redactor([])).add("FAIL", "Settings", error.message)
        return False

    configure_logging("error", settings.secrets())
    report = _Report(Redactor(settings.secrets()))
    for need in settings.missing():
        report.add("FAIL", "Settings", need)
    if report.passed:
        report.add("ok", "Settings", "Complete.")
    for warning in (*settings.warnings(), *misspelt_names()):
        report.add("warn", "Settings", warning)
    asyncio.run(_check_connections(settings, report))
    return report.passed


async def _check_connections(settings: Settings, report: _Report) -> None:
    if settings.jwks_url:
        try:
            keys = await fetch_keys(settings.jwks_url)
            report.add("ok", "Sign-in", f"Signing keys at the identity provider: {len(keys)}.")
        except GatewayError as error:
            report.add("FAIL", "Sign-in", error.message)

    async with AsyncExitStack() as stack:
        try:
            services = await stack.enter_async_context(open_services(settings, background=False))
            report.add("ok", "Database", "Reachable and up to date.")
        except GatewayError as error:
            report.add("FAIL", "Database", error.message)
            # The keys can still be tried, on a throwaway database.
            url = SecretStr(f"sqlite:///{stack.enter_context(TemporaryDirectory())}/check.db")
            spare = settings.model_copy(update={"database_url": url})
            services = await stack.enter_async_context(open_services(spare, background=False))
        await _check_providers(services, report)


async def _check_providers(services: Services, report: _Report) -> None:
    for provider, adapter in services.providers.items():
        try:
            await adapter.check()
        except ProviderError as error:
            setting = "API_KEY" if error.code is ErrorCode.PROVIDER_MISCONFIGURED else "BASE_URL"
            name = f"{provider.name}_{setting}"
            advice = "" if name in error.message else f" Check {name}."
            report.add("FAIL", provider.label, error.message + advice)
        else:
            mode = "test" if adapter.account.test_mode else "live"
            report.add("ok", provider.label, f"The key works, in {mode} mode.")
