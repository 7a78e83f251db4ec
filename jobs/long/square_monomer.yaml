# The run behind series/square_monomer.txt, whose header gives its cost.
lattice: square
particle: monomer-nn
order: 27
engine: star-graph
memory_per_rank: 2 GiB
