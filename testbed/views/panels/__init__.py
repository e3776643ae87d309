"""Tables and figures by subject, for the terminal, the dashboard and the report."""
