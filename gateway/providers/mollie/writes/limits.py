"""Mollie's limits on text that several writes carry."""

from typing import Any
from urllib.parse import urlsplit

from gateway.domain import exact_json
from gateway.domain.errors import quoted
from gateway.domain.faults import Faults, FieldPath

LARGEST_METADATA_BYTES = 1024


def check_metadata(metadata: Any, path: FieldPath, faults: Faults) -> None:
    size = len(exact_json.encode(metadata))
    if size > LARGEST_METADATA_BYTES:
        faults.add(path, f"As JSON this takes {size:,} bytes; Mollie's limit is 1,024 bytes.")


def clean_url(text: str | None, path: FieldPath, faults: Faults) -> str | None:
    """None for a form field that was left empty."""
    url = (text or "").strip()
    try:
        parts = urlsplit(url)
        is_web_address = parts.scheme in {"http", "https"} and bool(parts.netloc)
    except ValueError:
        is_web_address = False
    if url and not is_web_address:
        faults.add(path, f"{quoted(url)} is not a URL that starts with https:// or http://.")
    return url or None
