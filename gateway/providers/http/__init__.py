"""The one HTTP client: deadlines, retries, budgets and shared reads."""
