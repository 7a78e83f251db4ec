# Lieb, dimers
lattice:
  name: Lieb
  dimension: 2
  sites: 3
  bonds:
    - [0, 1, [0, 0]]
    - [0, 2, [0, 0]]
    - [1, 0, [1, 0]]
    - [2, 0, [0, 1]]
  positions: [[0, 0], [1/2, 0], [0, 1/2]]
particle: dimer
order: 37
memory_per_rank: 3 GiB
