# Chain, dimers that hop
lattice: chain
particle: {shape: dimer, hop: 1}
order: 56
memory_per_rank: 4 GiB
