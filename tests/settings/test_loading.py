import codecs
from pathlib import Path

import pytest

from gateway.settings import Settings, SettingsError, load_settings
from gateway.settings.loading import misspelt_names

KEY = "test_q7Zk2mVx9LpR4sTn8WbY3cHd6FgJ"
TOKEN = "k3Jd8sLq0Zx7Vb2Nm5Tr9Wy4"
CLEAN = f"MOLLIE_API_KEY={KEY}\nGATEWAY_ADMIN_TOKENS=zoë:{TOKEN}\nGATEWAY_RATE_LIMIT=90\n"
EXPECTED = Settings(mollie_api_key=KEY, admin_tokens=f"zoë:{TOKEN}", rate_limit=90)


def each_line(template):
    pairs = (line.split("=") for line in CLEAN.splitlines())
    return "".join(template.format(*pair) for pair in pairs).encode()


SAVED_AS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "two marked files joined": each_line("\ufeff{}={}\n"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16, no mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "CRLF": each_line("{}={}\r\n"),
    "CR": each_line("{}={}\r"),
    "no last line end": CLEAN.strip().encode(),
    "double quotes": each_line('{}="{}"\n'),
    "single quotes": each_line("{}='{}'\n"),
    "curly quotes": each_line("{}=“{}”\n"),
    "export": each_line("export {}={}\n"),
    "blanks": each_line("\n  {} = {} \t\n"),
    "no-break space": each_line("{}={}\u00a0\n"),
    "comments": each_line("# a note\n{}={} # another\n"),
    "other programs' settings": f"PORT=3000\n{CLEAN}".encode(),
    "empty values": f"{CLEAN}VATLY_API_KEY=\nGATEWAY_INDEX=\n".encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_env_file_reads_as_the_clean_one_however_it_was_saved(form):
    Path(".env").write_bytes(SAVED_AS[form])
    assert load_settings() == EXPECTED


@pytest.mark.parametrize("pasted", [f"{KEY}\n", f" {KEY}\r\n", f'"{KEY}"', f"\ufeff{KEY}"])
def test_a_pasted_key_reads_as_the_clean_one(monkeypatch, pasted):
    monkeypatch.setenv("MOLLIE_API_KEY", pasted)
    assert load_settings().mollie_api_key.get_secret_value() == KEY


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_secrets_come_from_files(monkeypatch, encoding):
    Path("key").write_text(f"{KEY}\r\n", encoding)
    Path("tokens").write_text(f"ann:{TOKEN}\r\nbob:{TOKEN[::-1]}\r\n", encoding)
    monkeypatch.setenv("MOLLIE_API_KEY_FILE", "key")
    monkeypatch.setenv("GATEWAY_READ_TOKENS_FILE", "tokens")
    assert load_settings() == Settings(
        mollie_api_key=KEY, read_tokens=[f"ann:{TOKEN}", f"bob:{TOKEN[::-1]}"]
    )


def test_the_environment_wins_over_the_env_file_in_either_form(monkeypatch):
    Path(".env").write_bytes(CLEAN.encode())
    Path("key").write_text("test_other")
    monkeypatch.setenv("GATEWAY_RATE_LIMIT", "0")
    monkeypatch.setenv("MOLLIE_API_KEY_FILE", "key")
    settings = load_settings()
    assert (settings.rate_limit, settings.mollie_api_key.get_secret_value()) == (0, "test_other")


def test_settings_made_by_keyword_see_neither_environment_nor_env_file(monkeypatch):
    Path(".env").write_bytes(CLEAN.encode())
    monkeypatch.setenv("VATLY_API_KEY", KEY)
    settings = Settings()
    assert (settings.mollie_api_key, settings.vatly_api_key) == (None, None)


def test_a_dollar_sign_in_a_password_is_kept():
    Path(".env").write_text("GATEWAY_DATABASE_URL=postgresql://u:a${HOME}b@db/shop\n")
    assert load_settings().database_url.get_secret_value() == "postgresql://u:a${HOME}b@db/shop"


def test_a_folder_called_env_is_passed_over():
    Path(".env").mkdir()
    assert load_settings() == Settings()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f'GATEWAY_INDEX=on\n\nMOLLIE_API_KEY="{KEY}\n'.encode(), ".env, line 3: expected"),
        (f"MOLLIE_API_KEY=\n{KEY}\n".encode(), ".env, line 2: expected"),
        (f"MOLLIE_API_KEY: {KEY}\n".encode(), ".env, line 1: expected"),
        (CLEAN.encode("cp1252"), "save it as UTF-8"),
        (f"MOLLIE_API_KEY={KEY}\nMOLLIE_API_KEY_FILE=key\n".encode(), "both set"),
        (f"MOLLIE_API_KEY_FILE={KEY}\n".encode(), "MOLLIE_API_KEY_FILE cannot be read"),
        (b"MOLLIE_API_KEY_FILE=empty\n", "MOLLIE_API_KEY_FILE is empty"),
        pytest.param(b"#" * (2**20 + 1), "larger than 1 MiB", id="huge"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_without_its_secret(content, words):
    Path(".env").write_bytes(content)
    Path("empty").write_text("\n")
    with pytest.raises(SettingsError, match=words) as caught:
        load_settings()
    assert KEY not in str(caught.value)


def test_a_misspelt_name_is_pointed_out(monkeypatch):
    Path(".env").write_text("MOLLIE_TEST_MODE=on\n")
    monkeypatch.setenv("GATEWAY_PORT", "tcp://10.0.0.1:8000")  # Kubernetes sets this
    assert misspelt_names() == ["MOLLIE_TEST_MODE is not a setting. Did you mean MOLLIE_TESTMODE?"]
