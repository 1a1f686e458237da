"""A regular package, because some benchmark peers install one named `tests` too."""
