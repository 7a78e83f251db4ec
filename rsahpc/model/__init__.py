"""Lattices, particles and their symmetries, as plain immutable data."""
