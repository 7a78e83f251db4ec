# Triangular, exclusion of 3 shells
lattice: triangular
particle: {excludes: 3}
order: 14
memory_per_rank: 3 GiB
