# Tiling 3.3.3.3.6, dimers
lattice: 3.3.3.3.6
particle: dimer
order: 23
memory_per_rank: 3 GiB
