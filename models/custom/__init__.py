"""Chains that users define themselves: by rates, by an update function, or by a transition matrix."""
