# Triangular, exclusion of 2 shells
lattice: triangular
particle: {excludes: 2}
order: 16
memory_per_rank: 3 GiB
