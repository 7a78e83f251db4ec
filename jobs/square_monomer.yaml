# Monomers with nearest-neighbour exclusion on the square lattice, to Gan and Wang's order.
lattice: square
particle: monomer-nn
order: 21
