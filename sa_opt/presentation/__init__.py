"""Results for people: as text, as tables, as plots and as a report."""
