# Square, dimers and rods of 3
lattice: square
particle:
  - dimer
  - {rod: 3}
order: 12
