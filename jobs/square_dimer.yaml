# Dimers on the square lattice, to the order of Gan and Wang (1998), by their method.
lattice: square
particle: dimer
order: 18
engine: hierarchy
output: out.h5
