description: How often to rejuvenate when a back-up unit covers the gap?
defaults: [{model: rejuvenation_backup}, _self_]
sweep:
  grid:
    period: geomspace(20, 1000, 12)
    backup_life: [50, 200]
measures:
  unavailability: {of: steady_reward, reward: down, label: long-run unavailability}
  share_on_backup: {of: steady_reward, reward: on_backup, label: share of time on the back-up}
accuracy: {rtol: 1.0e-4}
