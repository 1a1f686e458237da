# The compact algorithms, which keep a probability model in place of a population.
name: compact
format_version: 0.4
hyperparameters:
  - type: categorical
    name: algorithm
    choices: [cde, cde-light, cpso, cbfo, cga]
    default_value: cde
  - type: categorical
    name: sdis
    choices: [saturation, mirror, toroidal, uniform, cotn, midpoint-target, dismiss]
    default_value: saturation
  - {type: uniform_int, name: virtual_population, lower: 10, upper: 1000, default_value: 300, log: true}
  - type: categorical
    name: mutation
    choices: [rand/1, rand/2, best/1, best/2, target-to-best/1, rand-to-best/2, current-to-rand/1]
    default_value: rand/1
  - {type: categorical, name: crossover, choices: [bin, exp], default_value: exp}
  - {type: uniform_float, name: F, lower: 0.1, upper: 1.2, default_value: 0.5}
  - {type: uniform_float, name: CR, lower: 0.0, upper: 1.0, default_value: 0.6}
  - {type: uniform_float, name: cpso.phi1, lower: -1.0, upper: 1.0, default_value: -0.2}
  - {type: uniform_float, name: cpso.phi2, lower: -1.0, upper: 2.0, default_value: -0.07}
  - {type: uniform_float, name: cpso.phi3, lower: 0.5, upper: 4.0, default_value: 3.74}
  - {type: uniform_float, name: cbfo.step, lower: 0.005, upper: 0.5, default_value: 0.1, log: true}
  - {type: uniform_int, name: cbfo.swims, lower: 1, upper: 10, default_value: 4}
conditions:
  - {type: EQ, child: mutation, parent: algorithm, value: cde}
  - type: IN
    child: crossover
    parent: mutation
    values: [rand/1, rand/2, best/1, best/2, target-to-best/1, rand-to-best/2]
  - {type: IN, child: F, parent: algorithm, values: [cde, cde-light]}
  - {type: IN, child: CR, parent: algorithm, values: [cde, cde-light]}
  - {type: EQ, child: cpso.phi1, parent: algorithm, value: cpso}
  - {type: EQ, child: cpso.phi2, parent: algorithm, value: cpso}
  - {type: EQ, child: cpso.phi3, parent: algorithm, value: cpso}
  - {type: EQ, child: cbfo.step, parent: algorithm, value: cbfo}
  - {type: EQ, child: cbfo.swims, parent: algorithm, value: cbfo}
