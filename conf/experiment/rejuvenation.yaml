description: Which period of software rejuvenation gives the least downtime?
defaults: [{model: rejuvenation}, _self_]
sweep:
  grid:
    period: geomspace(30, 1500, 24)
    restart_time: [0.1, 0.25, 1]
measures:
  # Restarting too often wastes time, and too seldom lets it fail: the least lies between.
  unavailability: {of: steady_reward, reward: down, label: long-run unavailability}
  time_to_failure: {of: passage_time, until: mode == failed, unit: h, label: mean time to failure}
