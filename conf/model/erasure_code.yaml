# A stripe of data and parity disks that wear, each rebuilt in a fixed time
# Time is in hours.
parameters:
  data: {value: 8, label: data disks}
  parity: {value: 2, label: parity disks}  # failed disks that the stripe survives
  wear: 1.5  # the Weibull shape of a disk's life; at 1 a disk does not age
  disk_life: {value: 4.0e+5, unit: h, label: Weibull scale of a disk}
  rebuild_time: {value: 156, unit: h, label: rebuild time}
components:
  disk:
    count: data + parity
    life: weibull(wear, disk_life)
    repair: deterministic(rebuild_time)
formulas:
  lost: disk.down > parity
