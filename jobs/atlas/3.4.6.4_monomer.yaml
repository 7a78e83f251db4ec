# Tiling 3.4.6.4, monomers
lattice: 3.4.6.4
particle: monomer-nn
order: 28
memory_per_rank: 3 GiB
