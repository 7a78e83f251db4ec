# bcc, monomers
lattice: bcc
particle: monomer-nn
order: 16
