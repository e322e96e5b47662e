"""Who is calling, and what they may do."""

from dataclasses import dataclass
from enum import StrEnum


class Scope(StrEnum):
    ORDERS_READ = "orders:read"
    ORDERS_WRITE = "orders:write"
    REFUNDS_WRITE = "refunds:write"
    AUDIT_READ = "audit:read"


@dataclass(frozen=True, slots=True)
class Caller:
    name: str
    scopes: frozenset[Scope]
    expires_at: float | None = None
    """Unix time at which the caller's token ends; static tokens have none."""
