"""The graph's types. They describe the domain's values, which are read as they are."""
