# bcc, dimers
lattice: bcc
particle: dimer
order: 14
