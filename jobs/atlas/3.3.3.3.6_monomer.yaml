# Tiling 3.3.3.3.6, monomers
lattice: 3.3.3.3.6
particle: monomer-nn
order: 26
memory_per_rank: 3 GiB
