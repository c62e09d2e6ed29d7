description: Six moments of a large multiprocessor's work (Telek and Rácz, example 2)
defaults: [{model: carnegie_mellon}, _self_]
sweep:
  grid:
    global_repair: [0, 0.01]  # the paper's tables 4 and 5
measures:
  work:
    of: accumulated_reward
    reward: capacity
    time: [1, 2, 5, 10, 20, 50]
    stat: moment
    order: range(1, 7)
    label: moment of the work done
