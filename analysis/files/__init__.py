"""Series as text: as people bring them, and as they take them away."""
