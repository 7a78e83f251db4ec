# Triangular, dimers
lattice: triangular
particle: dimer
order: 19
