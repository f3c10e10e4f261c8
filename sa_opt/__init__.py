"""Tune queues and inventories for the long run."""
