# Tiling 3.3.4.3.4, monomers
lattice: 3.3.4.3.4
particle: monomer-nn
order: 26
memory_per_rank: 3 GiB
