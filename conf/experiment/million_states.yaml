description: Time spent in the top fifth of a million states (Telek and Rácz, example 1)
defaults: [{model: leaping_walk}, _self_]
sweep:
  grid:
    start: [750000, 790000, 800000]
measures:
  # The paper's tables 2 and 3. Four entries for 750,000 are misprinted there: the mean at 0.1,
  # and the variances at 0.1, 0.2 and 1.
  time_high:
    of: accumulated_reward
    reward: high
    time: [0.02, 0.1, 0.2, 1, 2]
    label: mean time in the top fifth
  spread:
    of: accumulated_reward
    reward: high
    time: [0.02, 0.1, 0.2, 1, 2]
    stat: variance
    label: variance of that time
accuracy: {atol: 1.0e-22}  # the smallest answer is below 1e-13
