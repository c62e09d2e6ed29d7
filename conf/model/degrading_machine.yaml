# A machine that slows as it wears, breaks down, and is repaired as new
# Time is in hours, and work in hours at full speed. A job resumes where it stopped.
time_unit: hour
parameters:
  wear_time: {value: 10, unit: hour, label: mean time at each speed}
  repair_time: {value: 4, unit: hour, label: mean repair time}
state:
  condition: {values: [new, worn, limping, broken], initial: new}
events:
  wear: {when: condition == new, rate: 1 / wear_time, then: {condition: worn}}
  limp: {when: condition == worn, rate: 1 / wear_time, then: {condition: limping}}
  break_down: {when: condition == limping, rate: 1 / wear_time, then: {condition: broken}}
  repair: {when: condition == broken, rate: 1 / repair_time, then: {condition: new}}
rewards:
  speed: (condition == new) + 0.7 * (condition == worn) + 0.4 * (condition == limping)
