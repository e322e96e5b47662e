"""The order index: a copy of the providers' orders that can be searched and summed."""
