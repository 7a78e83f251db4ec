# Diamond, monomers
lattice: diamond
particle: monomer-nn
order: 25
memory_per_rank: 3 GiB
