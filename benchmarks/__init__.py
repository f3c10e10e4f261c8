"""Exact answers, benchmark cases and peer tools. None of it is installed with the package."""
