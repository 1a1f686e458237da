"""How operators are declared, found and looked up."""
