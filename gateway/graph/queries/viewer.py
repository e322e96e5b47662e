import strawberry

from gateway.domain.access import Scope
from gateway.graph.context import Info
from gateway.graph.fields import doc, root_field


@strawberry.type(description="Whoever the request's token belongs to.")
class Viewer:
    name: str = doc("As the audit trail shows it.")
    scopes: list[str] = doc("Any of `orders:read`, `orders:write`, `refunds:write`, `audit:read`.")


@root_field("Who is asking, and what they may do.", scope=None)
def viewer(info: Info) -> Viewer:
    caller = info.context.caller
    return Viewer(name=caller.name, scopes=[it.value for it in Scope if it in caller.scopes])
