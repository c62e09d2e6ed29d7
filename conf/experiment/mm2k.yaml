description: Work done by an M/M/2/K queue before both servers are down (Ciardo et al.)
defaults: [{model: mm2k}, _self_]
sweep:
  grid:
    rho: [0.0005, 0.005, 0.05]  # the paper has 0.005
measures:
  # The paper's figure 7. The states with an empty queue earn nothing, and are removed exactly.
  work_below:
    of: total_reward
    reward: service
    stat: cdf
    level: "geomspace(1e3, 1e9, 25)"
    label: chance of no more work than the level
  work: {of: total_reward, reward: service, unit: jobs, label: mean work}
  time_to_failure: {of: passage_time, until: servers == 0, label: mean time to failure}
