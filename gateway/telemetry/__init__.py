"""Logs, metrics and traces. Nothing here may carry a secret or a customer's details."""
