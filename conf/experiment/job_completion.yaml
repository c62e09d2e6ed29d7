description: What deadline can be promised for a job on a degrading machine?
defaults: [{model: degrading_machine}, _self_]
sweep:
  grid:
    repair_time: [1, 4, 16]
measures:
  done_by:  # the distribution of the time to do 40 hours of work
    of: completion_time
    reward: speed
    work: 40
    stat: cdf
    level: range(40, 161, 2)
    label: chance of being done
  mean_time: {of: completion_time, reward: speed, work: 40, unit: hour, label: mean time to finish}
  deadline:
    of: completion_time
    reward: speed
    work: 40
    stat: quantile
    probability: 0.95
    unit: hour
    label: deadline met 95% of the time
