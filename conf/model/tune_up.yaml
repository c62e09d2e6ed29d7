# A machine that serves in two phases, can fail in the first, and is tuned up on a timer
# After section 7.1 of the thesis on concurrent clocks. The figures are illustrative.
parameters:
  period: {value: 10, label: time between tune-ups}
state:
  mode: {values: [idle, first, second, tuning, broken], initial: idle}
events:
  request: {when: mode == idle, delay: "gamma(1.5, 2)", then: {mode: first}}
  first_done: {when: mode == first, delay: "uniform(0.5, 1.5)", then: {mode: second}}
  second_done: {when: mode == second, delay: "lognormal(-1, 0.4)", then: {mode: idle}}
  fail: {when: mode == first, delay: "weibull(2, 5)", then: {mode: broken}}
  due:  # runs on through any number of jobs, and aborts the one in hand
    when: mode in (idle, first, second)
    delay: deterministic(period)
    then: {mode: tuning}
  tuned: {when: mode == tuning, delay: "uniform(0.2, 0.6)", then: {mode: idle}}
  repaired: {when: mode == broken, delay: "weibull(1, 3)", then: {mode: idle}}
rewards:
  jobs: {impulse: {second_done: 1}}  # earned at an event, not over time
