# Tiling 4.6.12, monomers
lattice: 4.6.12
particle: monomer-nn
order: 38
memory_per_rank: 3 GiB
