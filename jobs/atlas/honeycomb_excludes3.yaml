# Honeycomb, exclusion of 3 shells
lattice: honeycomb
particle: {excludes: 3}
order: 19
memory_per_rank: 3 GiB
