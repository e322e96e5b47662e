"""Keeps the index up to date, answers from it, and tells subscribers what changed."""
