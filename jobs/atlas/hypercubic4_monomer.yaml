# 4D hypercubic, monomers
lattice: {hypercubic: 4}
particle: monomer-nn
order: 18
