# The run behind series/square_monomer.txt, whose header gives its cost.
lattice: square
particle: monomer-nn
order: 33
engine: hierarchy
memory_per_rank: 12 GiB
