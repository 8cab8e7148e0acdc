id: isacprecoder_target_simulator
label: ISAC Target Simulator
category: '[ISAC Precoder]/Simulation'
flags: [python]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
- id: targets
  label: Targets
  dtype: raw
  default: "[(120, 20, -30, 10), (280, -30, 30, 10)]"
- id: receive_antennas
  label: Receive Antennas
  dtype: int
  default: "1"
- id: transmit_power_dbm
  label: Transmit Power (dBm)
  dtype: real
  default: "30.0"
  hide: part
- id: antenna_gain_dbi
  label: Antenna Gain (dBi)
  dtype: real
  default: "5.0"
  hide: part
- id: noise_figure_db
  label: Noise Figure (dB)
  dtype: raw
  default: "7.0"
  hide: part
- id: leakage_db
  label: Leakage (dB)
  dtype: raw
  default: "None"
  hide: part
- id: loop_delay_ns
  label: Loop Delay (ns)
  dtype: real
  default: "0.0"
  hide: part
- id: input_dbfs
  label: Input Power (dBFS)
  dtype: real
  default: "0.0"
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: "0"
  hide: part
- id: one_wire
  label: Antenna Ports
  dtype: bool
  default: "False"
  options: ["False", "True"]
  option_labels: ["One per antenna", "One wire"]
  hide: part

inputs:
- label: ant
  domain: stream
  dtype: complex
  multiplicity: ${ config.antennas }
  hide: ${ one_wire }
- id: ant_array
  label: ant
  domain: isac_array
  dtype: complex
  vlen: ${ config.antennas }
  hide: ${ not one_wire }
- id: targets
  domain: message
  optional: true

outputs:
- label: echo
  domain: stream
  dtype: complex
  multiplicity: ${ receive_antennas }
  hide: ${ one_wire }
- id: echo_array
  label: echo
  domain: isac_array
  dtype: complex
  vlen: ${ receive_antennas }
  hide: ${ not one_wire }

asserts:
- ${ 1 <= receive_antennas <= 64 }
- ${ leakage_db is None or leakage_db <= 0 }
- ${ loop_delay_ns >= 0 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.target_simulator(
        ${config},
        ${targets},
        receive_antennas=${receive_antennas},
        transmit_power_dbm=${transmit_power_dbm},
        antenna_gain_dbi=${antenna_gain_dbi},
        noise_figure_db=${noise_figure_db},
        leakage_db=${leakage_db},
        loop_delay_ns=${loop_delay_ns},
        input_dbfs=${input_dbfs},
        seed=${seed},
    )
  callbacks:
  - set_targets(${targets})

documentation: |-
  Echoes of still and moving targets, by the radar equation.

  Input:
  ant: the transmitter's streams.
  targets: a new list of targets.

  Output:
  echo: what each receive antenna hears.

  Parameters:
  Targets: a list of (range in m, velocity in m/s receding, angle in degrees, cross-section in square metres). Such a target stays at its range; its velocity gives the Doppler shift. One that moves is a dict, such as dict(path=[(-50, 80), (50, 80)], speed_mps=20), with points (across, broadside) in m. Its other keys are rcs_m2, start_s, end_s, repeat, fluctuation_hz, rotor and limbs.
  Transmit Power: of each antenna, when the input has Input Power.
  Antenna Gain: of each element, both ways.
  Noise Figure: None is no noise.
  Leakage: from each transmit to each receive antenna, such as -60. None is no leakage.
  Loop Delay: added to every path, as cables and converters do.
  Antenna Ports: One wire carries the whole array, whatever the number of antennas.

file_format: 1
