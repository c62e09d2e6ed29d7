# Recovery takes a fixed time, and a second error during it is fatal
# The running example of Ciardo, Marie, Sericola and Trivedi, section 2.
parameters:
  lambda: {value: 0.5, label: error rate}
  T: {value: 1, label: length of a recovery}
  gain: {value: 0, label: rate of work during a recovery}
state:
  mode: {values: [up, recovering, down], initial: up}
events:
  error: {when: mode == up, rate: lambda, then: {mode: recovering}}
  recovered: {when: mode == recovering, delay: deterministic(T), then: {mode: up}}
  second_error: {when: mode == recovering, rate: lambda, then: {mode: down}}
rewards:
  work: 1 if mode == up else gain if mode == recovering else 0
