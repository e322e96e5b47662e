"""The Starlette app: who gets in, the GraphQL endpoint, GraphiQL and the routes for operators."""
