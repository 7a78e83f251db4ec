# Tiling 3.3.3.4.4, dimers
lattice: 3.3.3.4.4
particle: dimer
order: 22
memory_per_rank: 3 GiB
