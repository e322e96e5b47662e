"""`/graphql` over a WebSocket, by the `graphql-transport-ws` protocol."""
