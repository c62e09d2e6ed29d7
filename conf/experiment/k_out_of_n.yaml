description: Buy a spare unit, or hire another repair crew?
defaults: [{model: k_out_of_n}, _self_]
sweep:
  grid:
    n: range(3, 10)  # changes the state space, which is explored once for each value
    crews: [1, 2, 3]
    mu: [0.02, 0.1]
measures:
  unavailability: {of: steady_reward, reward: not up, label: long-run unavailability}
  time_to_outage: {of: passage_time, until: not up, unit: h, label: mean time to an outage}
  outage_in_a_year:
    {of: passage_time, until: not up, stat: cdf, level: 8760, label: chance of an outage in a year}
accuracy: {atol: 0}  # six digits, however small the answer
