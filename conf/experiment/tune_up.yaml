description: What do periodic tune-ups cost a machine that is interrupted by them?
defaults: [{model: tune_up}, _self_]
sweep:
  grid:
    period: [2, 3, 4, 6, 8, 12]
measures:
  share_of_time: {of: state_distribution, variable: mode, label: share of time}
  throughput: {of: steady_reward, reward: jobs, label: throughput}
accuracy: {rtol: 1.0e-4, atol: 1.0e-7}
