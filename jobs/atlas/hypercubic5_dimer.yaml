# 5D hypercubic, dimers
lattice: {hypercubic: 5}
particle: dimer
order: 17
