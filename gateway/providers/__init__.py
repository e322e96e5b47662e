"""The providers' APIs. Their JSON and their rules stay in their own folders."""
