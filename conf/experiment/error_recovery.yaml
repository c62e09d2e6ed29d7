description: Work done before an error strikes during a recovery (Ciardo et al.)
defaults: [{model: error_recovery}, _self_]
sweep:
  grid:
    T: [0.25, 0.5, 1, 2]
measures:
  work_below:
    of: total_reward
    reward: work
    stat: cdf
    level: "range(0, 41)"
    label: chance of no more work than the level
  work: {of: total_reward, reward: work, label: mean work}
  median: {of: total_reward, reward: work, stat: quantile, probability: 0.5, label: median work}
accuracy: {atol: 1.0e-9}
