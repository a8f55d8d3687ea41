"""The built-in rules, by subject. `checks.catalogue` gathers them."""
