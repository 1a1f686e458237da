# Storn and Price's (1997) DE with fixed F and CR, and the SDIS that are in common use.
name: classic
format_version: 0.4
hyperparameters:
  - type: categorical
    name: mutation
    choices: [rand/1, rand/2, best/1, best/2, target-to-best/1]
    default_value: rand/1
  - {type: categorical, name: crossover, choices: [bin, exp], default_value: bin}
  - type: categorical
    name: sdis
    choices: [saturation, mirror, toroidal, uniform, cotn, midpoint-target, dismiss]
    default_value: saturation
  - {type: uniform_int, name: population_size, lower: 6, upper: 200, default_value: 50, log: true}
  - {type: uniform_float, name: F, lower: 0.1, upper: 1.2, default_value: 0.5}
  - {type: uniform_float, name: CR, lower: 0.0, upper: 1.0, default_value: 0.9}
