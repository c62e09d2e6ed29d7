description: How fast must repair be for a multiprocessor to keep its throughput?
defaults: [{model: multiprocessor}, _self_]
sweep:
  grid:
    mu: linspace(0.05, 0.5, 19)
    cluster_life: [60, 120, 240]
measures:
  # The chance that the throughput, averaged over ten days, exceeds 80, 90, 94 and 98% of its peak.
  # For 94% the paper's figure 5 has 0.621 at mu = 0.125 and 0.949 at mu = 0.25.
  throughput_above:
    of: average_reward
    reward: throughput
    time: 240
    stat: tail
    level: [1.6, 1.8, 1.88, 1.96]
    label: chance of a throughput above the level
  work: {of: accumulated_reward, reward: throughput, time: 240, label: mean work in ten days}
  # The paper's comparison: being up 98% of the time is far likelier than 98% of the throughput.
  uptime_above:
    of: average_reward
    reward: up
    time: 240
    stat: tail
    level: 0.98
    label: chance of 98% uptime
