"""Search spaces: derived from the registry, or read from ConfigSpace files."""
