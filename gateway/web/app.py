"""Puts the routes together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.applications import Starlette
from starlette.responses import RedirectResponse
from starlette.routing import Route

from gateway.assembly import open_services
from gateway.settings import Settings
from gateway.telemetry import tracing
from gateway.web import graphiql, monitoring
from gateway.web.admission import RateLimit
from gateway.web.endpoint import GraphQLEndpoint
from gateway.web.origins import Origins
from gateway.web.sign_in import SignIn


def create_app(settings: Settings, *, demo: bool = False) -> Starlette:
    """With `demo`, everyone is let in as an admin, and pages on localhost may call."""
    sign_in = SignIn(settings, demo=demo)
    origins = Origins(settings.cors_origins, demo=demo)
    rate_limit = RateLimit(settings.rate_limit)

    @asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        with tracing.exporting():
            async with open_services(settings) as services:
                app.state.services = services
                app.state.readiness = monitoring.Readiness(services)
                try:
                    yield
                finally:
                    await sign_in.close()

    app = Starlette(
        routes=[
            Route("/graphql", GraphQLEndpoint(sign_in, origins, rate_limit)),
            Route("/", lambda _: RedirectResponse("/graphql")),
            *monitoring.routes,
            *graphiql.routes,
        ],
        lifespan=lifespan,
    )
    app.state.sign_in = sign_in
    return app
