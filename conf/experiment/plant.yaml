description: Would another pump or faster repairs keep a waterworks running? Its parts are a spreadsheet
model:
  components: plant.csv  # invented figures, in hours
  parameters:
    high_pump.mttr: {value: 72, unit: h, label: mean repair time of a delivery pump}
    high_pump.count: {value: 4, label: delivery pumps}
  formulas:
    no_power: switchboard.down or grid.down and diesel.down
    no_intake: screen.up == 0 or raw_pump.up < 2
    no_dosing: alum_doser.up == 0 or mixer.down
    east: filter_a.up >= 2
    west: filter_b.up >= 2
    straight: clarifier_a.up and east or clarifier_b.up and west
    crossed: crossover.up and (clarifier_a.up and west or clarifier_b.up and east)
    no_filtering: not (straight or crossed) or blower.up == 0
    unsafe: chlorinator.up == 0 or analyser.up < 2 or controller.up == 0
    no_delivery: high_pump.up < 3 or outlet.down
    stopped: no_power or no_intake or no_dosing or no_filtering or unsafe or no_delivery
sweep:  # every cell of the table is a parameter
  grid:
    high_pump.mttr: geomspace(8, 200, 12)
    high_pump.count: [4, 5, 6]
measures:
  unavailability: {of: steady_reward, reward: stopped, label: long-run unavailability}
  stops_per_hour:
    {of: steady_reward, reward: entries(stopped), unit: 1/h, label: frequency of stops}
