"""How alike two points are."""
