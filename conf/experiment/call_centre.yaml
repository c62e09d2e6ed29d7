description: When in the day do callers have to wait, and how much do more agents help?
model:
  time_unit: hour
  parameters:
    agents: {value: 10, label: agents on duty}
    load: 1
  state:
    calls: {max: 60, initial: 0}
  events:
    arrive: {when: calls < 60, rate: 'load * steps("call_centre.csv", time % day)', then: {calls: calls + 1}}
    serve: {rate: "min(calls, agents) / (3 minutes)", then: {calls: calls - 1}}
    hang_up: {when: calls > agents, rate: (calls - agents) / (5 minutes), then: {calls: calls - 1}}
sweep:
  grid:
    agents: [8, 10, 12, 14]
measures:
  must_wait:
    of: instant_reward
    reward: calls >= agents
    time: "linspace(8.25, 18, 118)"
    label: chance that a caller must wait
