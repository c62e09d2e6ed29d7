# n like units of which k must work, with repair crews
# Rates are per hour.
parameters:
  n: {value: 5, label: units}
  k: {value: 3, label: units needed}
  crews: {value: 1, label: repair crews}  # each repairs one unit at a time
  lambda: {value: 0.002, unit: 1/h, label: failure rate of a unit}
  mu: {value: 0.1, unit: 1/h, label: repair rate of a crew}
state:
  working: {max: n, initial: n}
formulas:
  up: working >= k
events:
  fail: {when: working > 0, rate: working * lambda, then: {working: working - 1}}
  repair:
    when: working < n
    rate: min(n - working, crews) * mu
    then: {working: working + 1}
