# Tiling 4.8.8, monomers
lattice: 4.8.8
particle: monomer-nn
order: 37
memory_per_rank: 3 GiB
