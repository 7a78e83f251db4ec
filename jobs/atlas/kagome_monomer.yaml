# Kagome, monomers
lattice: kagome
particle: monomer-nn
order: 33
memory_per_rank: 3 GiB
