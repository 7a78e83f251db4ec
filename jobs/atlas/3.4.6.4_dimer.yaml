# Tiling 3.4.6.4, dimers
lattice: 3.4.6.4
particle: dimer
order: 25
memory_per_rank: 3 GiB
