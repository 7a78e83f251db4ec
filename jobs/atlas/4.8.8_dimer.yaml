# Tiling 4.8.8, dimers
lattice: 4.8.8
particle: dimer
order: 37
memory_per_rank: 3 GiB
