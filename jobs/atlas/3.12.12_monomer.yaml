# Tiling 3.12.12, monomers
lattice: 3.12.12
particle: monomer-nn
order: 50
memory_per_rank: 3 GiB
