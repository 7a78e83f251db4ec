# Tiling 3.3.3.4.4, monomers
lattice: 3.3.3.4.4
particle: monomer-nn
order: 25
memory_per_rank: 3 GiB
