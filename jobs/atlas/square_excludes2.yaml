# Square, exclusion of 2 shells
lattice: square
particle: {excludes: 2}
order: 21
memory_per_rank: 3 GiB
