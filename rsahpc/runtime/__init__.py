"""Runs the tasks of any engine on any number of ranks, and keeps their results."""
