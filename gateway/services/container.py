"""The services of one running gateway."""

from dataclasses import dataclass, field

from gateway.services.providers import Providers
from gateway.services.writes.pipeline import Writer
from gateway.sharing import SharedWork
from gateway.store.database import Database


@dataclass(frozen=True)
class Services:
    providers: Providers
    database: Database
    writer: Writer
    shared_queries: SharedWork = field(default_factory=SharedWork)
