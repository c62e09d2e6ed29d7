# Software that ages and then fails, unless a timer restarts it first
# After section 7.3.1 of the thesis on concurrent clocks. The figures are illustrative, in hours.
parameters:
  period: {value: 200, unit: h, label: rejuvenation period}
  ageing: weibull(2, 240)
  failing: lognormal(5, 0.6)  # counted from when it has aged
  repair_time: uniform(2, 6)
  restart_time: {value: 0.25, unit: h, label: restart time}
state:
  mode: {values: [clean, aged, failed, rejuvenating], initial: clean}
events:
  age: {when: mode == clean, delay: ageing, then: {mode: aged}}
  fail: {when: mode == aged, delay: failing, then: {mode: failed}}
  due:  # stays enabled as the software ages, so its clock runs on
    when: mode in (clean, aged)
    delay: deterministic(period)
    then: {mode: rejuvenating}
  repair: {when: mode == failed, delay: repair_time, then: {mode: clean}}
  rejuvenate: {when: mode == rejuvenating, delay: deterministic(restart_time), then: {mode: clean}}
rewards:
  down: mode in (failed, rejuvenating)
