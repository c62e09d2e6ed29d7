# A disk array with parity, rebuilds and unreadable sectors
# Time is in hours.
parameters:
  disks: 8
  # failed disks that the array survives: 1 for RAID 5, 2 for RAID 6
  parity: {value: 2, label: parity disks}
  disk_life: {value: 1.0e+6, unit: h, label: mean life of a disk}
  rebuild_time: {value: 24, unit: h, label: mean rebuild time}  # mean, for one disk at a time
  unreadable: 0.003  # the chance that reading a whole disk meets a bad sector
state:
  failed: {max: parity, initial: 0}
  lost: {initial: false}
formulas:
  exposed: failed == parity  # no redundancy is left
  rebuild_fails: 1 - (1 - unreadable) ** (disks - parity) if exposed else 0
events:
  disk_fails:
    when: not lost
    rate: (disks - failed) / disk_life
    then: {failed: failed if exposed else failed + 1, lost: exposed}
  rebuild_ends:
    when: failed > 0 and not lost
    rate: 1 / rebuild_time
    branches:
      - {probability: 1 - rebuild_fails, then: {failed: failed - 1}}
      - {probability: rebuild_fails, then: {lost: true}}
