# Tiling 3.12.12, dimers
lattice: 3.12.12
particle: dimer
order: 41
memory_per_rank: 3 GiB
