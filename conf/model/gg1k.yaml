# A G/G/1/K queue: any arrivals, any service, one server, room for K jobs
parameters:
  K: {value: 3, label: room for jobs}
  # the mean service time, with one arrival per unit of time
  load: {value: 0.9, label: offered load}
  gap: uniform(0.5, 1.5)  # the time between arrivals
  service: uniform(0.2 * load, 1.8 * load)
state:
  jobs: {max: K, initial: 0}
events:
  # The two clocks run side by side, and neither starts again when the other ends.
  arrive: {delay: gap, then: {jobs: "min(jobs + 1, K)"}}
  serve: {when: jobs > 0, delay: service, then: {jobs: jobs - 1}}
rewards:
  turned_away: {impulse: {arrive: jobs == K}}
