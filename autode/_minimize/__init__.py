"""Minimising a user's own objective: `autode.minimize` and `autode.Optimizer`."""
