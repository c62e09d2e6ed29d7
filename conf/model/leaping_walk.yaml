# A random walk with leaps, on a million states
# From Telek and Rácz, example 1.
parameters:
  n: {value: 1000000, label: states}
  leap: 10000
  threshold: {value: 800000, label: lowest state that earns}
  start: {value: 800000, label: starting state}
state:
  i: {min: 1, max: n, initial: start}
events:
  step_up: {when: i < n, rate: 5, then: {i: i + 1}}
  leap_up: {when: i + leap <= n, rate: 2.5, then: {i: i + leap}}
  step_down: {when: i > 1, rate: 2.5, then: {i: i - 1}}
rewards:
  high: i >= threshold
