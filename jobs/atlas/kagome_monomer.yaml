# Kagome, monomers
lattice: kagome
particle: monomer-nn
order: 26
