"""Statistics of finished runs. Nothing here reads a file or draws."""

ALPHA = 0.05  # the level of every test but those of structural bias
