"""Inventories, reviewed once a period: one stock point, or a tree of them."""
