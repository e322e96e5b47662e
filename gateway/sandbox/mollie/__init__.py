"""The stand-in for Mollie's Orders API."""
