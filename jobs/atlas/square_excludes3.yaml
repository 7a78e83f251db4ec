# Square, exclusion of 3 shells
lattice: square
particle: {excludes: 3}
order: 16
memory_per_rank: 3 GiB
