"""One GraphQL graph over a shop's Mollie and Vatly orders."""
