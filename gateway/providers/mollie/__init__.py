"""Mollie's Orders API, v2."""
