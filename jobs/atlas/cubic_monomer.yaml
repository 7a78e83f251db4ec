# Cubic, monomers
lattice: cubic
particle: monomer-nn
order: 19
