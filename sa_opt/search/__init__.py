"""Solve a problem: find a start, tune the continuous parameters, compare whole numbers, and check the answer."""
