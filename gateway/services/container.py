"""The services of one running gateway."""

from dataclasses import dataclass, field

from gateway.services.index.index import Index
from gateway.services.index.live import Live
from gateway.services.providers import Providers
from gateway.services.writes.pipeline import Writer
from gateway.sharing import SharedWork
from gateway.store.database import Database


@dataclass(frozen=True)
class Services:
    providers: Providers
    database: Database
    writer: Writer
    index: Index
    live: Live
    shared_queries: SharedWork = field(default_factory=SharedWork)
