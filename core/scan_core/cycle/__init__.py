"""Cycles: finding the period of a series, and what is expected at each point."""
