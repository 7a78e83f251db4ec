# Square, dimers and rods of 3
lattice: square
particle:
  - dimer
  - {rod: 3}
order: 14
memory_per_rank: 3 GiB
