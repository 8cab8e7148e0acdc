id: isacprecoder_scene_channel
label: ISAC Scene Channel
category: '[ISAC Precoder]/Simulation'
flags: [python]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
- id: file
  label: Scene File
  dtype: file_open
  default: ""
- id: scene
  label: Or Scene
  dtype: raw
  default: "dict(users=[dict(path=[(-40, 30 + 9 * n), (40, 30 + 9 * n)][:: (-1) ** n], speed_mps=25, kind='vehicle') for n in range(config.users)])"
  hide: ${ 'all' if file else 'none' }
- id: receive_antennas
  label: Receive Antennas
  dtype: int
  default: "1"
- id: transmit_power_dbm
  label: Transmit Power (dBm)
  dtype: real
  default: "30.0"
  hide: part
- id: noise_figure_db
  label: Noise Figure (dB)
  dtype: raw
  default: "7.0"
  hide: part
- id: input_dbfs
  label: Input Power (dBFS)
  dtype: real
  default: "0.0"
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

outputs:
- label: user
  domain: stream
  dtype: complex
  multiplicity: ${ config.users }
- label: echo
  domain: stream
  dtype: complex
  multiplicity: ${ max(1, receive_antennas) }
  hide: ${ one_wire or not receive_antennas }
- id: echo_array
  label: echo
  domain: isac_array
  dtype: complex
  vlen: ${ max(1, receive_antennas) }
  hide: ${ not (one_wire and receive_antennas) }
- id: truth
  domain: message
  optional: true

asserts:
- ${ 0 <= receive_antennas <= 64 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.scene_channel(
        ${config},
        ${file} or ${scene},
        receive_antennas=${receive_antennas},
        transmit_power_dbm=${transmit_power_dbm},
        noise_figure_db=${noise_figure_db},
        input_dbfs=${input_dbfs},
    )

documentation: |-
  Plays a scene: what its users hear, and what the station's radar hears. Users may drive, and be targets.

  Input:
  ant: the transmitter's streams.

  Output:
  user: what each user receives.
  echo: what each of the radar's antennas hears.
  truth: where each user and target is, for each frame.

  Parameters:
  Scene File: TOML, as the virtual radio takes. The manual's page on scenes has the keys.
  Or Scene: a dict with the same keys. Points are (across, broadside) in m.
  Receive Antennas: the radar's. 0 is no radar.
  Transmit Power: of each antenna, when the input has Input Power.
  Noise Figure: of every receiver. None is no noise.
  Antenna Ports: One wire carries the whole array, whatever the number of antennas.

file_format: 1
