# Honeycomb, monomers at rates 1 and 3 by sublattice
lattice: honeycomb
particle:
  - covers: [[0, 0, 0]]
    needs_vacant: [[0, 0, 1], [-1, 0, 1], [0, -1, 1]]
    orientations: fixed
    name: monomer-nn
  - covers: [[0, 0, 1]]
    needs_vacant: [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
    orientations: fixed
    name: monomer-nn
    rate: 3
order: 34
memory_per_rank: 3 GiB
