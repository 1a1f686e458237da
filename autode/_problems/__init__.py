"""Objectives over a box, and the suites that group them."""
