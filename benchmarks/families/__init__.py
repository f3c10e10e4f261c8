"""Families of problems with exact answers. Each draws one of a given size from a seed."""
