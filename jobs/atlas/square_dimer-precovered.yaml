# Square, dimers with a tenth of the sites precovered
lattice: square
particle: dimer
precovered: 1/10
order: 26
memory_per_rank: 3 GiB
