# Square, rods of 4
lattice: square
particle: {rod: 4}
order: 10
