# 4D hypercubic, dimers
lattice: {hypercubic: 4}
particle: dimer
order: 17
