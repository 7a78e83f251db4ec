# Square, rods of 3
lattice: square
particle: {rod: 3}
order: 13
