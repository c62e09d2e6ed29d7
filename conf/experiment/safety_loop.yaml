description: How often must a safety loop be proof-tested? Its average probability of failure on demand, as in IEC 61508.
model:
  time_unit: hour
  parameters:
    interval: {value: 12, unit: month, label: test interval}
    common_cause: {value: 5%, label: share of common-cause failures}
  components:
    sensor: {count: 3, rate: 500 FIT, beta: common_cause, test_every: interval * month}
    logic: {rate: 1000 FIT, mttr: 8 hours}  # its failures are found at once
    valve_a: {rate: 3000 FIT, test_every: interval * month}
    valve_b: {rate: 3000 FIT, test_every: interval * month, test_first: interval * month / 2}
  formulas:
    blind: (sensor.up < 2 or logic.down or (valve_a.down and valve_b.down)) > 0
sweep:
  grid:
    interval: geomspace(1, 60, 25)
    common_cause: [0.02, 0.05, 0.1]
measures:
  # SIL 3 asks for less than 1e-3, and SIL 4 for less than 1e-4.
  pfd_avg: {of: average_reward, reward: blind, time: 10 years, label: PFDavg over ten years}
