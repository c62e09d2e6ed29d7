description: At what age should a bearing be replaced, to judge by 80 made-up field records?
model:
  parameters:
    age: {value: 5000, unit: h, label: replacement age}
    breakdown: {value: 5, label: cost of a breakdown, unit: planned replacements}
  state:
    running: {initial: true}
  events:
    breaks:
      # The records are a seeded draw, not measurements: with NumPy's default_rng(19), 80 lives
      # from weibull(2.6, 9000), each watched for a time from uniform(2000, 14000).
      delay: fit("replacement_age.csv", weibull)
      then: {running: true}
      restart: [replace]
    replace: {delay: deterministic(age), then: {running: true}, restart: [breaks]}
  rewards:
    spend: {impulse: {breaks: breakdown, replace: 1}}
sweep:
  grid:
    breakdown: geomspace(2, 50, 12)
measures:
  cost_per_hour: {of: steady_reward, reward: spend, unit: replacements/h, label: long-run cost}
optimize:
  minimize: cost_per_hour
  over:
    age: {min: 100, max: 20000}
