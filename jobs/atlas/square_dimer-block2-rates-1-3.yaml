# Square, dimers and 2×2 blocks at rates 1 and 3
lattice: square
particle:
  - dimer
  - {block: 2, rate: 3}
order: 17
memory_per_rank: 3 GiB
