# Ladder, dimers
lattice: ladder
particle: dimer
order: 40
