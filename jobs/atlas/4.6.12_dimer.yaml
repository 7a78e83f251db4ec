# Tiling 4.6.12, dimers
lattice: 4.6.12
particle: dimer
order: 34
memory_per_rank: 3 GiB
