# Triangular, rods of 3
lattice: triangular
particle: {rod: 3}
order: 11
