# Cubic, dimers
lattice: cubic
particle: dimer
order: 19
