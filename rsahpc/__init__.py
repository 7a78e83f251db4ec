"""Exact series for random sequential adsorption on lattices."""
