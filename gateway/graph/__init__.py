"""The GraphQL schema, and how an operation is checked and run."""
