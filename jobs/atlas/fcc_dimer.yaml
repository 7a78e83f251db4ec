# fcc, dimers
lattice: fcc
particle: dimer
order: 13
