"""Queues and networks of queues. A queue is a network of one station."""
