"""The schema, put together."""

from collections.abc import Iterator

import strawberry
from graphql import GraphQLSchema
from strawberry.schema.config import StrawberryConfig

from gateway.domain.access import Scope
from gateway.graph.executor import PlannedExecutor
from gateway.graph.fields import Requires
from gateway.graph.mutations import Mutation
from gateway.graph.queries import Query
from gateway.graph.scalars import SCALARS
from gateway.graph.subscriptions import Subscription
from gateway.graph.types import mollie, vatly

schema = strawberry.Schema(
    query=Query,
    mutation=Mutation,
    subscription=Subscription,
    types=[mollie.MollieOrder, vatly.VatlyOrder],
    execution_context_class=PlannedExecutor,
    config=StrawberryConfig(scalar_map=SCALARS),
)
core_schema: GraphQLSchema = schema._schema  # noqa: SLF001


def sdl() -> str:
    return f"{schema.as_str()}\n"


def _declared_scopes() -> Iterator[tuple[str, Scope | None]]:
    """A root field that declares none stops the program from starting."""
    for root in (core_schema.query_type, core_schema.mutation_type, core_schema.subscription_type):
        for name, field in root.fields.items() if root else ():
            extensions = field.extensions["strawberry-definition"].extensions
            requires = next((it for it in extensions if isinstance(it, Requires)), None)
            if requires is None:
                raise TypeError(f"The root field {name} declares no scope.")
            yield name, requires.scope


declared_scopes = dict(_declared_scopes())
