"""tools/differential: rootward beside Unbound, on random zones that are drawn from a seed."""
