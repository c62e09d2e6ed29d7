# An M/M/2/K queue whose servers fail, until both are down
# From Ciardo, Marie, Sericola and Trivedi, section 6. The rates span five decades.
parameters:
  K: {value: 10, label: room for jobs}
  lambda: {value: 0.6, label: arrival rate}
  mu: {value: 1, label: service rate}
  phi: {value: 1.0e-5, label: failure rate of a server}
  rho: {value: 0.005, label: repair rate}
state:
  servers: {max: 2, initial: 2}
  jobs: {max: K, initial: 0}
formulas:
  busy: min(servers, jobs)
events:
  arrive: {when: servers > 0 and jobs < K, rate: lambda, then: {jobs: jobs + 1}}
  serve: {rate: busy * mu, then: {jobs: jobs - 1}}
  # With no server left the jobs are lost, and nothing more happens.
  fail: {rate: servers * phi, then: {servers: servers - 1, jobs: jobs if servers == 2 else 0}}
  repair: {when: servers == 1, rate: rho, then: {servers: 2}}
rewards:
  service: busy * mu  # 0 while the queue is empty
