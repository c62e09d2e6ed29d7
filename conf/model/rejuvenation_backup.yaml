# Periodic rejuvenation, with a back-up unit that covers for the main one
# After section 7.3.2 of the thesis on concurrent clocks. The figures are illustrative, in hours.
# One workshop serves both units, in the order in which they come.
parameters:
  period: {value: 200, unit: h, label: rejuvenation period}
  ageing: weibull(2, 240)
  failing: weibull(2, 180)  # counted from when it has aged
  # the scale of the back-up's time to failure, counted from when it takes over
  backup_life: {value: 100, unit: h, label: life of the back-up}
state:
  main: {values: [clean, aged, rejuvenating, repairing], initial: clean}
  backup: {values: [sound, failed], initial: sound}
formulas:
  running: main in (clean, aged)
events:
  age: {when: main == clean, delay: ageing, then: {main: aged}}
  # The main unit is taken to outlast the back-up's repair, and its schedule waits for that too.
  fail: {when: main == aged and backup == sound, delay: failing, then: {main: repairing}}
  due:
    when: running and backup == sound
    delay: deterministic(period)
    then: {main: rejuvenating}
  main_restored:
    when: not running
    delay: uniform(0.5, 1.5) if main == rejuvenating else uniform(4, 12)
    then: {main: clean}
  backup_fails:
    when: not running and backup == sound
    delay: weibull(1.5, backup_life)
    then: {backup: failed}
  backup_restored:
    when: running and backup == failed
    delay: uniform(2, 6)
    then: {backup: sound}
rewards:
  down: not running and backup == failed
  on_backup: not running and backup == sound
