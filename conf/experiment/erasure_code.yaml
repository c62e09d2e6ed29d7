description: How likely is an erasure code to lose data in five years, on disks that wear?
defaults: [{model: erasure_code}, _self_]
sweep:
  grid:
    rebuild_time: [6, 24, 72, 156]
    parity: [1, 2, 3]
measures:
  loss_in_five_years:
    of: passage_time
    until: lost
    stat: cdf
    level: 43800
    label: chance of data loss in five years
accuracy: {rtol: 0.05, atol: 0}  # simulated: every disk has an age of its own
