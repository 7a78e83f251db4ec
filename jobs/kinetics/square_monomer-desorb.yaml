# Square, monomers that desorb
lattice: square
particle: {shape: monomer-nn, desorb: 1}
order: 22
memory_per_rank: 4 GiB
