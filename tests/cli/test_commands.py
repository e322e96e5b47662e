import signal
from importlib.metadata import version

import httpx
from typer.testing import CliRunner

from gateway.cli import app
from gateway.graph.schema import sdl
from gateway.sandbox import MOLLIE_KEY, VATLY_KEY
from tests.web.common import ORDERS, refusal


def verdicts(report):
    return [tuple(line.split()[:2]) for line in report.splitlines()]


def test_version_is_the_packages():
    assert CliRunner().invoke(app, ["--version"]).output == f"gateway {version('order-gateway')}\n"


def test_schema_prints_the_sdl():
    assert CliRunner().invoke(app, ["schema"]).output.strip() == sdl().strip()


async def test_the_demo_ignores_real_settings_and_leaves_nothing_behind(
    command, settings, shop, http, tmp_path
):
    (tmp_path / ".env").write_text("not even a settings file")
    started = await command("demo --port 0", **settings)
    url = await started.printed(r"http://\S+")
    del http.headers["authorization"]

    local = await http.post(url, json=ORDERS, headers={"origin": "http://localhost:5173"})
    foreign = await http.post(url, json=ORDERS, headers={"origin": "https://other.example"})
    renamed = await http.post(url, json=ORDERS, headers={"host": "other.example"})
    started.process.send_signal(signal.SIGINT)
    code, _, err = await started.ended()

    assert len(local.json()["data"]["orders"]["edges"]) == 1
    assert local.headers["access-control-allow-origin"] == "http://localhost:5173"
    assert refusal(foreign) == refusal(renamed) == (403, "FORBIDDEN")
    assert (code, err, shop.calls) == (0, "", [])
    assert [path.name for path in tmp_path.iterdir()] == [".env"]


async def test_the_sandbox_prints_settings_that_work(command, http):
    started = await command("sandbox --port 0 --orders 20")
    url = httpx.URL(await started.printed(r"(?<=MOLLIE_BASE_URL=)\S+") + "/orders?limit=1")
    key = await started.printed(r"(?<=MOLLIE_API_KEY=)\S+")

    response = await http.get(url, headers={"authorization": f"Bearer {key}"})
    started.process.terminate()

    assert response.json()["count"] == 1
    assert (await started.ended())[::2] == (0, "")


async def test_check_passes_a_working_set_up(command, settings):
    code, report, _ = await (await command("check", **settings)).ended()
    assert verdicts(report) == [
        ("ok", part) for part in ("Settings", "Database", "Mollie", "Vatly")
    ]
    assert code == 0


async def test_check_reports_every_fault_at_once(command, settings, shop, tmp_path):
    shop.revoked_keys.add(MOLLIE_KEY)
    (tmp_path / "gateway.db").write_text("These are notes, and no database. " * 10)
    settings |= {
        "GATEWAY_JWKS_URL": settings["VATLY_BASE_URL"],
        "GATEWAY_JWT_ISSUER": "https://login.example/",
        "GATEWAY_JWT_AUDIENCE": "gateway",
        "GATEWAY_RATE_LIMITS": "5",
    }
    code, report, err = await (await command("check", **settings)).ended()

    assert verdicts(report) == [
        ("ok", "Settings"),
        ("warn", "Settings"),
        ("FAIL", "Sign-in"),
        ("FAIL", "Database"),
        ("FAIL", "Mollie"),
        ("ok", "Vatly"),
    ]
    assert "MOLLIE_API_KEY" in report
    assert not [key for key in (MOLLIE_KEY, VATLY_KEY) if key in report]
    assert (code, err) == (1, "")
