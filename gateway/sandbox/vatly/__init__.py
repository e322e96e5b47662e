"""The stand-in for Vatly's API, in each of its generations."""
