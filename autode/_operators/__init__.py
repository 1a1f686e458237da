"""The built-in operators. They register through the same hooks as any plugin."""
