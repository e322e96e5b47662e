"""Vatly's rules for each write, one to a file."""
