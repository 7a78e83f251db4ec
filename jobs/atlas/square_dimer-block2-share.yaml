# Square, dimers and 2×2 blocks: the blocks' share
lattice: square
particle:
  - dimer
  - {block: 2, name: block}
observe: {species: block}
order: 17
memory_per_rank: 3 GiB
