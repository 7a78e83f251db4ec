# Kagome, dimers
lattice: kagome
particle: dimer
order: 29
memory_per_rank: 3 GiB
