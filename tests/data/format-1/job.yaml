lattice: square
particle: dimer
order: 12
