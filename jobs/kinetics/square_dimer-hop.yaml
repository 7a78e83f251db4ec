# Square, dimers that hop
lattice: square
particle: {shape: dimer, hop: 1}
order: 16
memory_per_rank: 4 GiB
