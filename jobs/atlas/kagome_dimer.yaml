# Kagome, dimers
lattice: kagome
particle: dimer
order: 25
