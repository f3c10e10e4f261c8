"""Run replications, in parallel where it pays, and turn them into estimates with their noise."""
