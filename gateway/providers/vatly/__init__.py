"""Vatly's API, v1, in each of the forms that it has had."""
