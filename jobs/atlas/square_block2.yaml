# Square, 2×2 blocks
lattice: square
particle: {block: 2}
order: 18
