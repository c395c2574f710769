"""The case: typed, validated input tables."""
