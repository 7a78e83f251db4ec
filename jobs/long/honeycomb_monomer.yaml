# The run behind series/honeycomb_monomer.txt, whose header gives its cost.
lattice: honeycomb
particle: monomer-nn
order: 40
engine: hierarchy
memory_per_rank: 12 GiB
