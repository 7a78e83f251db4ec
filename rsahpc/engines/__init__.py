"""Engines turn a model into stages of tasks, and their results into a series."""
