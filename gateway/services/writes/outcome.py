from collections.abc import Sequence
from typing import Any, NamedTuple

from gateway.domain.faults import Fault
from gateway.domain.orders import Order


class Outcome(NamedTuple):
    result: Any = None
    """What the write made: a refund, a shipment or a link."""
    faults: Sequence[Fault] = ()
    replayed: bool = False
    """An earlier request made the write."""
    order: Order | None = None
    """As it stands afterwards; None if it could not be read."""
