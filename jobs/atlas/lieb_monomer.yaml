# Lieb, monomers
lattice: lieb
particle: monomer-nn
order: 39
memory_per_rank: 3 GiB
