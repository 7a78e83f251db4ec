# Triangular, dimers
lattice: triangular
particle: dimer
order: 21
memory_per_rank: 3 GiB
