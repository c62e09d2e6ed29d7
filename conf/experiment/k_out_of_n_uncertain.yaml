description: Which uncertain rate matters most to a k-out-of-n system? A Sobol sample
defaults: [{model: k_out_of_n}, _self_]
sweep:
  sample:
    method: sobol  # a larger size later keeps these points
    size: 1024
    over:
      lambda: loguniform(0.001, 0.004)
      mu: uniform(0.05, 0.2)
measures:
  unavailability: {of: steady_reward, reward: not up, label: long-run unavailability}
  time_to_outage: {of: passage_time, until: not up, unit: h, label: mean time to an outage}
