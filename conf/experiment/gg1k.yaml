description: How much room does a G/G/1/K queue need to turn few jobs away?
defaults: [{model: gg1k}, _self_]
sweep:
  grid:
    load: [0.7, 0.8, 0.9, 1.0, 1.1, 1.2]
    K: [1, 2, 3, 5]
measures:
  turned_away: {of: steady_reward, reward: turned_away, label: share of jobs turned away}
  queue_length: {of: steady_reward, reward: jobs, unit: jobs, label: mean queue length}
accuracy: {rtol: 1.0e-4, atol: 1.0e-8}
