# Square, critical Glauber dynamics: the mean spin
lattice: square
glauber: critical
order: 18
memory_per_rank: 4 GiB
