"""Figures, as data first: each can be drawn, or written as CSV."""
