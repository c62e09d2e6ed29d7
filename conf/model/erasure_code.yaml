# A stripe of data and parity disks that wear, each rebuilt in a fixed time
# Time is in hours.
parameters:
  data: 8
  parity: 2  # failed disks that the stripe survives
  wear: 1.5  # the Weibull shape of a disk's life; at 1 a disk does not age
  disk_life: 4.0e+5  # the Weibull scale
  rebuild_time: 156
components:
  disk:
    count: data + parity
    life: weibull(wear, disk_life)
    repair: deterministic(rebuild_time)
formulas:
  lost: disk.down > parity
