description: How much load can the 32 generators of the IEEE Reliability Test System (1979) carry?
model:
  parameters:
    load: {value: 2850, unit: MW, label: system load}
    u400.count: {value: 2, label: units of 400 MW}
  components:  # named for their size in MW; times are in hours
    - {name: u12, count: 5, mttf: 2940, mttr: 60}
    - {name: u20, count: 4, mttf: 450, mttr: 50}
    - {name: u50, count: 6, mttf: 1980, mttr: 20}
    - {name: u76, count: 4, mttf: 1960, mttr: 40}
    - {name: u100, count: 3, mttf: 1200, mttr: 50}
    - {name: u155, count: 4, mttf: 960, mttr: 40}
    - {name: u197, count: 3, mttf: 950, mttr: 50}
    - {name: u350, count: 1, mttf: 1150, mttr: 100}
    - {name: u400, count: 2, mttf: 1100, mttr: 150}
  formulas:
    small: 12 * u12.up + 20 * u20.up + 50 * u50.up + 76 * u76.up + 100 * u100.up
    supply: small + 155 * u155.up + 197 * u197.up + 350 * u350.up + 400 * u400.up
sweep:
  grid:
    load: range(2000, 3201, 50)
    u400.count: [2, 3]  # as built, and with one more of the largest unit
measures:
  loss_of_load: {of: steady_reward, reward: supply < load, label: loss-of-load probability}
  unserved:
    {of: steady_reward, reward: "max(0, load - supply)", unit: MW, label: mean unserved load}
  shortfalls:
    {of: steady_reward, reward: entries(supply < load), unit: 1/h, label: frequency of shortfalls}
