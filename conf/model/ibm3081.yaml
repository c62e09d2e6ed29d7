# The measured workloads, errors and recoveries of an IBM 3081, as tables
# The figures are those of Ciardo, Marie, Sericola and Trivedi, section 6 (figures 9 and 10).
# Either table could be a CSV file instead, such as  states: states.csv
parameters:
  # the chance that a software recovery fails; the other outcomes share the rest
  off_line: {value: 0.003, label: chance that a software recovery fails}
states:  # `work` is a reward, as is any column but name, initial and delay
  # No measurement is running. The process starts here, and leaves at once.
  - {name: "0", delay: exponential(10000), work: 0}
  # Seven clusters of workload.
  - name: "1"
    delay: mixture(0.29, exponential(0.003), 0.71, hypoexponential(0.001039, 0.0047974))
    work: 1
  - name: "2"
    delay: mixture(0.205, exponential(0.006), 0.54588, exponential(0.000995), 0.24912, exponential(0.0004539))
    work: 1
  - name: "3"
    delay: mixture(0.385, exponential(0.004), 0.615, hypoexponential(0.002193, 0.0059258))
    work: 1
  - name: "4"
    delay: mixture(0.073, exponential(0.002), 0.76988, exponential(0.00103), 0.15712, exponential(0.0002102))
    work: 1
  - name: "5"
    delay: mixture(0.195, exponential(0.01), 0.5238, exponential(0.00103), 0.2812, exponential(0.0005528))
    work: 1
  - name: "6"
    delay: mixture(0.33, exponential(0.004), 0.67, hypoexponential(0.000998, 0.014442))
    work: 1
  - name: "7"
    delay: mixture(0.35, exponential(0.005), 0.49119, exponential(0.002163), 0.15881, exponential(0.0006993))
    work: 1
  # Errors: channel, software, disk, several at once.
  - {name: c, delay: exponential(0.19689), work: 0.9946}
  - name: e
    delay: mixture(0.925039, exponential(0.044518), 0.074961, exponential(0.0036075))
    work: 0.2736
  - name: d
    delay: mixture(0.25, exponential(0.15), 0.07, exponential(0.1), 0.59296, exponential(0.014562), 0.08704, exponential(0.0021377))
    work: 0.5708
  - name: m
    delay: hypoexponential(0.003817, 0.0301092)
    work: 0.2777
  # Recovery on line, by hardware or by software; the paper stands in 0.0001 for their reward.
  - {name: h, delay: exponential(2), work: 0}
  - {name: s, delay: exponential(1), work: 0}
  # Off line: the end.
  - {name: o, work: 0}
transitions:
  - {from: "0", to: "1", probability: 0.135}
  - {from: "0", to: "2", probability: 0.216}
  - {from: "0", to: "4", probability: 0.108}
  - {from: "0", to: "5", probability: 0.351}
  - {from: "0", to: "6", probability: 0.027}
  - {from: "0", to: "7", probability: 0.163}
  - {from: "1", to: "0", probability: 0.023}
  - {from: "1", to: "2", probability: 0.046}
  - {from: "1", to: "3", probability: 0.015}
  - {from: "1", to: "4", probability: 0.038}
  - {from: "1", to: "5", probability: 0.045}
  - {from: "1", to: "6", probability: 0.098}
  - {from: "1", to: c, probability: 0.015}
  - {from: "1", to: e, probability: 0.227}
  - {from: "1", to: d, probability: 0.387}
  - {from: "1", to: m, probability: 0.106}
  - {from: "2", to: "0", probability: 0.033}
  - {from: "2", to: "1", probability: 0.054}
  - {from: "2", to: "4", probability: 0.067}
  - {from: "2", to: "5", probability: 0.034}
  - {from: "2", to: "6", probability: 0.087}
  - {from: "2", to: "7", probability: 0.013}
  - {from: "2", to: c, probability: 0.007}
  - {from: "2", to: e, probability: 0.262}
  - {from: "2", to: d, probability: 0.383}
  - {from: "2", to: m, probability: 0.06}
  - {from: "3", to: "0", probability: 0.091}
  - {from: "3", to: "2", probability: 0.091}
  - {from: "3", to: "4", probability: 0.091}
  - {from: "3", to: e, probability: 0.091}
  - {from: "3", to: d, probability: 0.545}
  - {from: "3", to: m, probability: 0.091}
  - {from: "4", to: "0", probability: 0.093}
  - {from: "4", to: "1", probability: 0.004}
  - {from: "4", to: "2", probability: 0.015}
  - {from: "4", to: "6", probability: 0.063}
  - {from: "4", to: c, probability: 0.007}
  - {from: "4", to: e, probability: 0.232}
  - {from: "4", to: d, probability: 0.504}
  - {from: "4", to: m, probability: 0.082}
  - {from: "5", to: "0", probability: 0.019}
  - {from: "5", to: "1", probability: 0.17}
  - {from: "5", to: "2", probability: 0.113}
  - {from: "5", to: "4", probability: 0.019}
  - {from: "5", to: "6", probability: 0.132}
  - {from: "5", to: "7", probability: 0.057}
  - {from: "5", to: c, probability: 0.019}
  - {from: "5", to: e, probability: 0.151}
  - {from: "5", to: d, probability: 0.226}
  - {from: "5", to: m, probability: 0.094}
  - {from: "6", to: "0", probability: 0.04}
  - {from: "6", to: "1", probability: 0.022}
  - {from: "6", to: "2", probability: 0.051}
  - {from: "6", to: "4", probability: 0.069}
  - {from: "6", to: "5", probability: 0.011}
  - {from: "6", to: c, probability: 0.026}
  - {from: "6", to: e, probability: 0.208}
  - {from: "6", to: d, probability: 0.482}
  - {from: "6", to: m, probability: 0.091}
  - {from: "7", to: "0", probability: 0.143}
  - {from: "7", to: "1", probability: 0.143}
  - {from: "7", to: "2", probability: 0.047}
  - {from: "7", to: "3", probability: 0.048}
  - {from: "7", to: "5", probability: 0.047}
  - {from: "7", to: "6", probability: 0.048}
  - {from: "7", to: e, probability: 0.143}
  - {from: "7", to: d, probability: 0.381}
  - {from: c, to: h, probability: 1.0}
  - {from: e, to: h, probability: 0.5}
  - {from: e, to: s, probability: 0.5}
  - {from: d, to: h, probability: 1.0}
  - {from: m, to: h, probability: 0.645}
  - {from: m, to: s, probability: 0.355}
  - {from: h, to: "0", probability: 0.018}
  - {from: h, to: "1", probability: 0.131}
  - {from: h, to: "2", probability: 0.142}
  - {from: h, to: "3", probability: 0.013}
  - {from: h, to: "4", probability: 0.322}
  - {from: h, to: "5", probability: 0.036}
  - {from: h, to: "6", probability: 0.307}
  - {from: h, to: "7", probability: 0.014}
  - {from: h, to: s, probability: 0.017}
  - {from: s, to: "0", probability: 0.006 / 0.997 * (1 - off_line)}
  - {from: s, to: "1", probability: 0.159 / 0.997 * (1 - off_line)}
  - {from: s, to: "2", probability: 0.182 / 0.997 * (1 - off_line)}
  - {from: s, to: "3", probability: 0.007 / 0.997 * (1 - off_line)}
  - {from: s, to: "4", probability: 0.304 / 0.997 * (1 - off_line)}
  - {from: s, to: "5", probability: 0.046 / 0.997 * (1 - off_line)}
  - {from: s, to: "6", probability: 0.285 / 0.997 * (1 - off_line)}
  - {from: s, to: "7", probability: 0.008 / 0.997 * (1 - off_line)}
  - {from: s, to: o, probability: off_line}
