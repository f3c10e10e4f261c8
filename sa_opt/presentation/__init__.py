"""Results for people: as text, as tables and as a report."""
