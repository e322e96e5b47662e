"""GraphiQL: the page that a browser gets at /graphql, and the files that it loads."""

from gateway.web.graphiql.assets import routes
from gateway.web.graphiql.page import page_response

__all__ = ["page_response", "routes"]
