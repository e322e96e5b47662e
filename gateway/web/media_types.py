"""`Accept` and `Content-Type`, as GraphQL over HTTP reads them."""

from functools import lru_cache

JSON = b"application/json; charset=utf-8"
GRAPHQL_RESPONSE = b"application/graphql-response+json; charset=utf-8"


@lru_cache(maxsize=32)
def response_type(accept: bytes) -> bytes:
    """Plain JSON, unless the client names the newer type and likes it at least as much."""
    weights = {name: _weight(options) for name, options in map(_parse, accept.split(b","))}
    newer = weights.get(b"application/graphql-response+json", 0)
    return GRAPHQL_RESPONSE if newer > 0 and newer >= weights.get(b"application/json", 0) else JSON


@lru_cache(maxsize=32)
def json_charset(content_type: bytes) -> bytes | None:
    """None if the body is not declared as JSON."""
    name, options = _parse(content_type)
    return options.get(b"charset", b"utf-8") if name == b"application/json" else None


def _parse(media_type: bytes) -> tuple[bytes, dict[bytes, bytes]]:
    name, *options = media_type.lower().split(b";")
    pairs = (option.partition(b"=") for option in options)
    return name.strip(), {key.strip(): value.strip(b' "') for key, _, value in pairs}


def _weight(options: dict[bytes, bytes]) -> float:
    try:
        return float(options.get(b"q", 1))
    except ValueError:
        return 1
