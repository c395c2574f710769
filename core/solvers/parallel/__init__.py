"""Runs independent tasks in forked workers, in spawned ones, or on a cluster."""
