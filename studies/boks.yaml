title: The impact of boundary constraint handling on Differential Evolution
description: >
  After Boks, Kononova and Wang (2021): 13 SDIS, applied to the mutant, ranked within each
  mutation, crossover and group of BBOB functions at n=30.
dim: 30
instances: 1-7 # with fewer runs a function the tests cannot separate 13 SDIS
repeats: 1
budget: 3000n
config: {adaptation: shade, population_size: 100, sdis_placement: before, ties: parent}
grid:
  mutation: [rand/1, best/1, target-to-pbest/1]
  crossover: [bin, exp]
  sdis:
    - conservatism
    - death-penalty
    - midpoint-base
    - midpoint-target
    - projection-base
    - projection-midpoint
    - saturation
    - rand-base
    - mirror
    - uniform
    - resampling
    - transformation
    - toroidal
analyses: [ranks, ecdf]
full:
  instances: 1-5
  repeats: 20
  budget: 10000n
  grid:
    mutation:
      - rand/1
      - best/1
      - target-to-best/1
      - best/2
      - rand/2
      - target-to-best/2
      - target-to-pbest/1
      - rand/2/dir
      - nsde
      - trigonometric
      - 2-opt/1
      - 2-opt/2
      - proximity-rand/1
      - ranking-target-to-pbest/1
