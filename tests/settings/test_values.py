import re
from pathlib import Path

import pytest

from gateway.settings import Settings, SettingsError, load_settings
from gateway.settings.loading import SECRETS
from gateway.settings.model import variable_name

ROOT = Path(__file__).parents[2]
SECRET = "s3cr3tS3cr3ts3cr3tS3cr3t"
NAMES = {variable_name(attribute) for attribute in Settings.model_fields}


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("GATEWAY_ADMIN_TOKENS=s3cr3t", "GATEWAY_ADMIN_TOKENS needs tokens of 24 characters"),
        (f"GATEWAY_READ_TOKENS={SECRET}:s3cr3t", "GATEWAY_READ_TOKENS needs tokens of 24"),
        (f"GATEWAY_READ_TOKENS={SECRET} {SECRET}", "GATEWAY_READ_TOKENS holds a space"),
        (f"GATEWAY_READ_TOKENS=a:{SECRET};b:{SECRET}", "takes `token` or `name:token`"),
        (f"GATEWAY_READ_TOKENS={SECRET} b:{SECRET}x", "takes `token` or `name:token`"),
        (f"GATEWAY_READ_TOKENS={SECRET}\nGATEWAY_ADMIN_TOKENS={SECRET}", "stands twice"),
        (f"GATEWAY_METRICS_TOKEN={SECRET}\nGATEWAY_ADMIN_TOKENS={SECRET}", "stands twice"),
        (f"MOLLIE_API_KEY={SECRET}", "MOLLIE_API_KEY must start with live_, test_ or access_"),
        (f"MOLLIE_API_KEY=Bearer test_{SECRET}", "MOLLIE_API_KEY holds a space"),
        (f"VATLY_API_KEY=access_{SECRET}", "VATLY_API_KEY must start with live_ or test_"),
        (f"MOLLIE_API_KEY=live_{SECRET}\nMOLLIE_TESTMODE=true", "would move real money"),
        ("MOLLIE_BASE_URL=http://proxy.example/v2", "MOLLIE_BASE_URL must use https"),
        ("VATLY_BASE_URL=http://127.0.0.1.example/v1", "VATLY_BASE_URL must use https"),
        ("VATLY_BASE_URL=api.example/v1", "VATLY_BASE_URL must be a URL"),
        ("VATLY_BASE_URL=https://api.example:port/v1", "VATLY_BASE_URL must be a URL"),
        (f"VATLY_BASE_URL=https://u:{SECRET}@api.example/v1", "must not hold a user name"),
        ("GATEWAY_JWKS_URL=http://id.example/keys", "GATEWAY_JWKS_URL must use https"),
        ("GATEWAY_JWKS_URL=https://id.example/keys", "GATEWAY_JWT_ISSUER and GATEWAY_JWT_AUDIENCE"),
        ("GATEWAY_JWT_ALGORITHMS=RS256,HS256", "GATEWAY_JWT_ALGORITHMS must be 'RS256'"),
        ("GATEWAY_CORS_ORIGINS=*", "GATEWAY_CORS_ORIGINS takes no wildcard"),
        ("GATEWAY_CORS_ORIGINS=https://shop.example/admin", "with no path"),
        (f"GATEWAY_DATABASE_URL=mysql://u:{SECRET}@db/x", "GATEWAY_DATABASE_URL must be sqlite"),
        *(
            (f"GATEWAY_DATABASE_URL=postgresql://u:s3cr3t{sign}x@db/shop", "percent-encode")
            for sign in "@/?#["
        ),
        ("GATEWAY_DATABASE_URL=sqlite:///:memory:", "GATEWAY_DATABASE_URL must name a file"),
        ("GATEWAY_PROVIDER_TIMEOUT=10s", "GATEWAY_PROVIDER_TIMEOUT must be a number of seconds"),
        ("GATEWAY_PROVIDER_TIMEOUT=nan", "GATEWAY_PROVIDER_TIMEOUT must be a number of seconds"),
        ("GATEWAY_PROVIDER_TIMEOUT=0", "GATEWAY_PROVIDER_TIMEOUT must be greater than 0"),
        ("GATEWAY_RATE_LIMIT=6.000", "GATEWAY_RATE_LIMIT must be a whole number"),
        ("GATEWAY_INDEX=maybe\nGATEWAY_LOG_LEVEL=loud", "on or off. GATEWAY_LOG_LEVEL must be"),
    ],
)
def test_a_bad_setting_gives_one_line_without_its_value(lines, words):
    Path(".env").write_text(lines)
    with pytest.raises(SettingsError, match=re.escape(words)) as caught:
        load_settings()
    assert "s3cr3t" not in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("host", ["localhost:8001", "127.0.0.1", "[::1]:8001"])
def test_plain_http_is_allowed_on_loopback(host):
    assert Settings(vatly_base_url=f"http://{host}/v1/").vatly_base_url == f"http://{host}/v1"


def test_plain_http_elsewhere_is_allowed_on_request():
    url = "http://sandbox:8001/v2"
    assert Settings(mollie_base_url=url, allow_plain_http="on").mollie_base_url == url


@pytest.mark.parametrize(
    "url",
    [
        "postgres://u:p%40ss@db-1.internal:5432,db-2.internal:5432/shop?sslmode=require",
        "postgresql://u@/shop?host=/run/postgresql&port=5433",
        "postgresql+asyncpg://[::1]:5432",
    ],
)
def test_postgresqls_own_url_forms_are_kept(url):
    assert Settings(database_url=url).database_url.get_secret_value() == url


def test_origins_are_kept_as_a_browser_sends_them():
    settings = Settings(cors_origins="HTTPS://Admin.Example:443/, http://localhost:3000,")
    assert settings.cors_origins == ("https://admin.example", "http://localhost:3000")


def test_a_token_without_a_name_keeps_its_name_wherever_it_stands():
    [alone] = Settings(read_tokens=SECRET).read_tokens
    _, second = Settings(read_tokens=f"{'x' * 24},{SECRET}").read_tokens
    assert alone.name == second.name
    assert re.fullmatch(r"token-[0-9a-f]{8}", alone.name)


@pytest.mark.parametrize(
    ("mollie", "testmode", "vatly", "warning"),
    [
        ("live_a", False, "test_a", "Mollie is live and Vatly is in test mode"),
        ("access_a", True, "live_a", "Vatly is live and Mollie is in test mode"),
        ("access_a", False, "live_a", None),
        ("test_a", False, "test_a", None),
    ],
)
def test_one_live_and_one_test_key_is_warned_of(mollie, testmode, vatly, warning):
    settings = Settings(mollie_api_key=mollie, mollie_testmode=testmode, vatly_api_key=vatly)
    assert [line.split(",")[0] for line in settings.warnings()] == ([warning] if warning else [])


def test_every_secret_is_known_to_the_logs_and_hidden_from_repr():
    values = {name: f"test_{number}{SECRET}" for number, name in enumerate(SECRETS)}
    password = values["GATEWAY_DATABASE_URL"]
    lines = values | {"GATEWAY_DATABASE_URL": f"postgresql://u:{password}@db/shop"}
    Path(".env").write_text("".join(f"{name}={value}\n" for name, value in lines.items()))
    settings = load_settings()
    assert set(settings.secrets()) == set(values.values())
    assert SECRET not in repr(settings)


def documented():
    page = (ROOT / "docs/settings.md").read_text()
    return re.findall(r"^\| `([A-Z_]+)` \| ?(.*?) \| (.*) \|$", page, re.MULTILINE)


def test_the_docs_list_every_setting_and_mark_the_secrets():
    assert {name for name, _, _ in documented()} == NAMES
    assert {name for name, _, words in documented() if words.endswith("Secret.")} == set(SECRETS)


def test_the_docs_give_the_real_defaults():
    defaults = {name: value.strip("`") for name, value, _ in documented() if "`" in value}
    Path(".env").write_text("".join(f"{name}={value}\n" for name, value in defaults.items()))
    assert load_settings() == Settings()
    with_default = {variable_name(name) for name, value in Settings() if value not in (None, ())}
    assert with_default == {*defaults, "GATEWAY_DATABASE_URL"}


def test_the_example_file_loads_with_all_its_lines_switched_on():
    example = re.sub(r"# (?=[A-Z_]+=)", "", (ROOT / ".env.example").read_text())
    Path(".env").write_text(example)
    assert set(re.findall(r"^(\w+)=", example, re.MULTILINE)) <= NAMES
    assert load_settings().jwt_audience == "order-gateway"
