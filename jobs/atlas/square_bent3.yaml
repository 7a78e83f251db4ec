# Square, bent trimers
lattice: square
particle:
  - covers: [[0, 0], [1, 0], [0, 1]]
    orientations: all
    name: bent
order: 16
memory_per_rank: 3 GiB
