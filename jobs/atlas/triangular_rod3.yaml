# Triangular, rods of 3
lattice: triangular
particle: {rod: 3}
order: 12
memory_per_rank: 3 GiB
