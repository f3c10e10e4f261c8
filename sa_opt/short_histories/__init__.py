"""How far the figures could be off because a history is only a sample of what may happen."""
