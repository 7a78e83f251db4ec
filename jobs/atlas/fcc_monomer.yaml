# fcc, monomers
lattice: fcc
particle: monomer-nn
order: 13
