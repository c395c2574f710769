"""Bounds a game whose periods are linked, as by a store, through one small game for each period."""
