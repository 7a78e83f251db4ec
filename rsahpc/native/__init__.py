"""Compiled inner loops. Each has a plain Python twin beside its caller."""
