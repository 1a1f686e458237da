# The 14 x 2 x 13 variants of Boks, Kononova and Wang (2021): the mutant is repaired before
# crossover, SHADE adapts F and CR, and there are 100 individuals and no archive.
name: boks
format_version: 0.4
hyperparameters:
  - type: categorical
    name: mutation
    choices: [rand/1, best/1, target-to-best/1, best/2, rand/2, target-to-best/2,
              target-to-pbest/1, rand/2/dir, nsde, trigonometric, 2-opt/1, 2-opt/2,
              proximity-rand/1, ranking-target-to-pbest/1]
    default_value: rand/1
  - {type: categorical, name: crossover, choices: [bin, exp], default_value: bin}
  - type: categorical
    name: sdis
    choices: [resampling, death-penalty, uniform, saturation, mirror, toroidal, transformation,
              rand-base, midpoint-base, midpoint-target, conservatism, projection-midpoint,
              projection-base]
    default_value: saturation
  # The death penalty acts after crossover, as it does in the paper.
  - {type: constant, name: sdis_placement, value: before}
  - {type: constant, name: adaptation, value: shade}
  - {type: constant, name: memory_size, value: 100}
  - {type: constant, name: population_size, value: 100}
  - {type: constant, name: ties, value: parent}
