# Processors, memories and switches with local and global repair (36,466 states)
# From Telek and Rácz, example 2. Rates are per hour.
time_unit: hour
parameters:
  N: {value: 32, label: processors}
  M: {value: 64, label: memories}
  S: {value: 16, label: switches}
  global_repair: {value: 0.01, unit: 1/h, label: global repair rate}
state:
  processors: {max: N, initial: N}
  memories: {max: M, initial: M}
  switches: {max: S, initial: S}
  crashed: {initial: false}
events:
  # A rate of 0 disables an event, so these need no condition.
  processor_fails: {rate: 0.1 * processors, then: {processors: processors - 1}}
  memory_fails: {rate: 0.05 * memories, then: {memories: memories - 1}}
  switch_fails: {rate: 0.01 * switches, then: {switches: switches - 1}}
  # Each kind of part has one repairer.
  processor_repaired:
    when: not crashed and processors < N
    rate: 2
    then: {processors: processors + 1}
  memory_repaired: {when: not crashed and memories < M, rate: 2, then: {memories: memories + 1}}
  switch_repaired: {when: not crashed and switches < S, rate: 0.1, then: {switches: switches + 1}}
  crash:
    when: not crashed
    rate: 0.003
    then: {crashed: true, processors: 0, memories: 0, switches: 0}
  restore:
    when: crashed
    rate: global_repair
    then: {crashed: false, processors: N, memories: M, switches: S}
rewards:
  # Work needs a processor, a memory and a switch between them.
  capacity: min(processors, memories, switches)
