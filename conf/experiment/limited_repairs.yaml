description: Lives of one mean but four shapes give very different total work (Ciardo et al.)
defaults: [{model: limited_repairs}, _self_]
sweep:
  grid:
    life:  # each has mean 10
      - deterministic(10)
      - normal(10, 1)
      - uniform(5, 15)
      - exponential(0.1)
measures:
  work_below:
    of: total_reward
    reward: work
    stat: cdf
    level: "range(20, 101, 2)"
    label: chance of no more work than the level
  work: {of: total_reward, reward: work, label: mean work}
  spread: {of: total_reward, reward: work, stat: variance, label: variance of the work}
accuracy: {atol: 1.0e-8}
