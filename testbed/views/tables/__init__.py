"""A run's statistics as tables, for the terminal, the dashboard and the report."""
