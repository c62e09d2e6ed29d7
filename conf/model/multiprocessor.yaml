# Two processor clusters and three memories, with one repairer
# From de Souza e Silva and Gail, section 5. Time is in hours.
parameters:
  mu: {value: 0.125, unit: 1/h, label: repair rate}
  # mean time to failure of a cluster of two processors
  cluster_life: {value: 120, unit: h, label: mean life of a cluster}
  memory_life: {value: 240, unit: h, label: mean life of a memory}
state:
  clusters: {max: 2, initial: 2}
  memories: {max: 3, initial: 3}
formulas:
  up: clusters > 0 and memories > 0
  processors: 2 * clusters
events:
  # Nothing fails while the system is down.
  cluster_fails: {when: up, rate: clusters / cluster_life, then: {clusters: clusters - 1}}
  memory_fails: {when: up, rate: memories / memory_life, then: {memories: memories - 1}}
  # Clusters are repaired first.
  cluster_repaired: {when: clusters < 2, rate: mu, then: {clusters: clusters + 1}}
  memory_repaired: {when: clusters == 2 and memories < 3, rate: mu, then: {memories: memories + 1}}
rewards:
  # Requests served per memory access time, from a closed queueing network; 2 when all is well.
  throughput: processors * memories / (processors + memories - 1) if up else 0
