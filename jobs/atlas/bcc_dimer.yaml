# bcc, dimers
lattice: bcc
particle: dimer
order: 16
