# Square, dimers at rates 1 and 10 by direction
lattice: square
particle:
  - {covers: [[0, 0], [1, 0]], orientations: fixed, name: dimer}
  - {covers: [[0, 0], [0, 1]], orientations: fixed, name: dimer, rate: 10}
order: 26
memory_per_rank: 3 GiB
