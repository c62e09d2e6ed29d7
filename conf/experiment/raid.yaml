description: How much do parity and a faster rebuild put off a disk array's data loss?
defaults: [{model: raid}, _self_]
sweep:
  grid:
    rebuild_time: geomspace(2, 200, 15)
    parity: [1, 2, 3]
measures:
  loss_in_ten_years:
    of: passage_time
    until: lost
    stat: cdf
    level: 87600
    label: chance of data loss in ten years
  time_to_loss: {of: passage_time, until: lost, unit: h, label: mean time to data loss}
accuracy: {atol: 0}  # six digits, however small the answer
