description: Work done by an IBM 3081 before it goes off line, from measurements (Ciardo et al.)
defaults: [{model: ibm3081}, _self_]
sweep:
  grid:
    off_line: [0.001, 0.003, 0.01]  # 0.003 was measured, and gives the paper's figure 12
measures:
  work_below:
    of: total_reward
    reward: work
    stat: cdf
    level: "linspace(0, 3e7, 61)"
    label: chance of no more work than the level
  work: {of: total_reward, reward: work, label: mean work}
  time_to_failure: {of: passage_time, until: state == "o", label: mean time to failure}
