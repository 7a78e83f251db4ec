# Square, monomers that hop
lattice: square
particle: {shape: monomer-nn, hop: 1}
order: 19
memory_per_rank: 4 GiB
