"""Sorting, quantiles, sums and fits of noise. Nothing here knows of change points."""
