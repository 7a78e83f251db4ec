# Honeycomb, exclusion of 2 shells
lattice: honeycomb
particle: {excludes: 2}
order: 18
memory_per_rank: 3 GiB
