# Cubic, 2×2×2 blocks
lattice: cubic
particle: {block: 2}
order: 11
memory_per_rank: 3 GiB
