"""Calling one operator outside a run, and checking that it keeps its contract."""
