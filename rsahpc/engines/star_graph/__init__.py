"""The star-graph expansion, for dimers and nearest-neighbour monomers. See docs/star-graph.md."""

from .engine import StarGraphEngine

ENGINE = StarGraphEngine()
