# Square, dimers: the variance
lattice: square
particle: dimer
observe: variance
order: 20
memory_per_rank: 3 GiB
