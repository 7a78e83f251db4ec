# Monomers with nearest-neighbour exclusion on the honeycomb lattice, to Gan and Wang's order.
lattice: honeycomb
particle: monomer-nn
order: 24
