# Triangular, dimers
lattice: triangular
particle: dimer
order: 22
memory_per_rank: 3 GiB
