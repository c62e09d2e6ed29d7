description: What is the least number of agents with whom few enough callers hang up?
model:
  parameters:
    load: {value: 200, unit: calls/h, label: arrival rate}
    target: {value: 0.02, label: share of callers lost}
    agents: {value: 14, label: agents needed}
    lines: 150
    talk: 3 / 60  # mean hours
    patience: 5 / 60
  state:
    calls: {max: lines, initial: 0}
  events:
    arrive: {when: calls < lines, rate: load, then: {calls: calls + 1}}
    serve: {rate: "min(calls, agents) / talk", then: {calls: calls - 1}}
    hang_up: {rate: "max(calls - agents, 0) / patience", then: {calls: calls - 1}}
sweep:
  grid:
    load: range(50, 1001, 50)
    target: [0.001, 0.02, 0.1]
measures:
  waiting: {of: steady_reward, reward: "max(calls - agents, 0)", label: mean callers waiting}
  lost_share: {formula: waiting / patience / load, label: share of callers who hang up}
optimize:
  minimize: agents
  over:
    agents: range(1, 81)
  subject_to: [lost_share <= target]
