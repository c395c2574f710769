"""Scripted comparisons: variants and sweeps of a case, in one table."""
