"""Solver back ends, and the routing of a program to them."""
