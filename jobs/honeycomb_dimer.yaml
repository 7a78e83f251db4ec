# Dimers on the honeycomb lattice, to Gan and Wang's order.
lattice: honeycomb
particle: dimer
order: 22
