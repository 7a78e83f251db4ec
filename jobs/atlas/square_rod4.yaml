# Square, rods of 4
lattice: square
particle: {rod: 4}
order: 11
memory_per_rank: 3 GiB
