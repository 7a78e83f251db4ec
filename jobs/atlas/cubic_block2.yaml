# Cubic, 2×2×2 blocks
lattice: cubic
particle: {block: 2}
order: 10
