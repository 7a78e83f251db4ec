# fcc, monomers
lattice: fcc
particle: monomer-nn
order: 15
memory_per_rank: 3 GiB
