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
- id: clutter
  label: Clutter
  dtype: raw
  default: "[]"
  hide: part
- id: velocity_mps
  label: Own Velocity (m/s)
  dtype: raw
  default: "(0, 0)"
  hide: part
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
  label: Self-Interference (dB)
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
- id: carrier_offset_hz
  label: Carrier Offset (Hz)
  dtype: raw
  default: "0"
  hide: part
  category: Impairments
- id: phase_noise_deg
  label: Phase Noise (deg RMS)
  dtype: raw
  default: "0"
  hide: part
  category: Impairments
- id: phase_noise_hz
  label: Phase Noise Bandwidth (Hz)
  dtype: raw
  default: "1e4"
  hide: part
  category: Impairments
- id: burst_db
  label: Bursts (dB)
  dtype: raw
  default: "None"
  hide: part
  category: Impairments
- id: burst_s
  label: Burst Length (s)
  dtype: raw
  default: "3e-4"
  hide: part
  category: Impairments
- id: burst_period_s
  label: Burst Period (s)
  dtype: raw
  default: "3e-3"
  hide: part
  category: Impairments
- id: gain_step_db
  label: Gain Step (dB)
  dtype: raw
  default: "0"
  hide: part
  category: Impairments
- id: gain_period_s
  label: Gain Period (s)
  dtype: raw
  default: "1e-3"
  hide: part
  category: Impairments
- id: dead_transmit_chains
  label: Dead Transmit Chains
  dtype: raw
  default: "[]"
  hide: part
  category: Impairments
- id: dead_receive_chains
  label: Dead Receive Chains
  dtype: raw
  default: "[]"
  hide: part
  category: Impairments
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
        clutter=${clutter},
        velocity_mps=${velocity_mps},
        carrier_offset_hz=${carrier_offset_hz},
        phase_noise_deg=${phase_noise_deg},
        phase_noise_hz=${phase_noise_hz},
        burst_db=${burst_db},
        burst_s=${burst_s},
        burst_period_s=${burst_period_s},
        gain_step_db=${gain_step_db},
        gain_period_s=${gain_period_s},
        dead_transmit_chains=${dead_transmit_chains},
        dead_receive_chains=${dead_receive_chains},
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
  Targets: a list of (range in m, velocity in m/s receding, angle in degrees, cross-section in square metres). Such a target stays at its range; its velocity gives the Doppler shift. One that moves is a dict, such as dict(path=[(-50, 80), (50, 80)], speed_mps=20), with points (across, broadside) in m. The manual's page on scenes has its other keys.
  Clutter: a list such as [dict(area=[(-50, 40), (50, 60)], count=30, rcs_m2=1, sway_mps=0.3)].
  Own Velocity: the station's, as (across, broadside). It moves past the clutter and past targets with a path.
  Transmit Power: of each antenna, when the input has Input Power.
  Antenna Gain: of each element, both ways.
  Noise Figure: None is no noise.
  Self-Interference: from each transmit to each receive antenna, such as -60. None is none.
  Loop Delay: added to every path, as cables and converters do.
  Carrier Offset: of the transmitter, from the receiver's tuning.
  Phase Noise: of a locked synthesiser, flat within its Bandwidth.
  Bursts: white interference, over the receiver's noise. None leaves it out.
  Gain Step: as of an automatic gain control, either taken or not in each Gain Period.
  Dead Chains: their numbers, from 0.
  Antenna Ports: One wire carries the whole array, whatever the number of antennas.

file_format: 1
