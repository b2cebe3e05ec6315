"""Transport problems and plans, with no way to solve them."""
