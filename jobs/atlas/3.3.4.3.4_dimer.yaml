# Tiling 3.3.4.3.4, dimers
lattice: 3.3.4.3.4
particle: dimer
order: 22
memory_per_rank: 3 GiB
