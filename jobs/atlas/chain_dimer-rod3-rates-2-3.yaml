# Chain, dimers and rods of 3 at rates 2 and 3
lattice: chain
particle:
  - {shape: dimer, rate: 2}
  - {rod: 3, rate: 3}
order: 50
