# A unit with a few lives, each less productive than the last
# From Ciardo, Marie, Sericola and Trivedi, section 6.
parameters:
  lives: 3
  life: {value: exponential(0.1), label: law of a life}  # a parameter can hold a distribution
  repair_time: lognormal(1, 2)  # nothing is earned meanwhile, so the total work ignores it
state:
  left: {max: lives, initial: lives}
  up: {initial: true}
events:
  fail: {when: up, delay: life, then: {up: false, left: left - 1}}
  repair: {when: not up and left > 0, delay: repair_time, then: {up: true}}
rewards:
  work: left * up
