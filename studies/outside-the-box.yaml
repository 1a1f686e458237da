title: Differential Evolution outside the box
description: >
  After Kononova, Caraffini and Bäck (2021): the share of infeasible trials on f0 as F, CR, the
  population size and the operators vary.
suite: f0
repeats: 5
budget: 1000n
grid:
  sdis: [saturation, toroidal, mirror, cotn, death-penalty]
  crossover: [bin, exp]
  F: [0.05, 0.266, 0.483, 0.916, 2.0]
  CR: [0.05, 0.285, 0.52, 0.755, 0.99]
analyses: [edpois]
full:
  repeats: 50
  budget: 10000n
  grid:
    F: [0.05, 0.266, 0.483, 0.7, 0.916, 1.133, 1.35, 1.566, 1.783, 2.0]
experiments:
  main:
    grid: {mutation: [rand/1, best/1], population_size: [5, 20, 100]}
    full:
      grid: {mutation: [rand/1, best/1, current-to-best/1]}
  rand-2:
    # The paper runs it with N=5. Five donors besides the target need 6.
    grid: {mutation: rand/2, population_size: [6, 20, 100], sdis: saturation}
    full:
      grid: {sdis: [saturation, toroidal, mirror, cotn, death-penalty]}
