id: isacprecoder_radar_receiver
label: ISAC Radar Receiver
category: '[ISAC Precoder]'
flags: [python]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
- id: receive_antennas
  label: Receive Antennas
  dtype: int
  default: "1"
- id: lossless
  label: Lossless
  dtype: raw
  default: "None"
  options: ["None", "True", "False"]
  option_labels: ["Auto", "Yes", "No"]
  hide: part
- id: symbols
  label: CPI (symbols)
  dtype: raw
  default: "None"
  hide: part
- id: every
  label: One CPI In
  dtype: int
  default: "1"
  hide: part
- id: calibration
  label: Calibration File
  dtype: file_open
  default: ""
  hide: part
- id: loop_delay_ns
  label: Loop Delay (ns)
  dtype: raw
  default: "None"
  hide: part
- id: false_alarm_rate
  label: False-Alarm Rate
  dtype: real
  default: "1e-8"
  hide: part
  category: Detection
- id: cfar
  label: CFAR
  dtype: enum
  default: "os"
  options: ["os", "ca"]
  option_labels: ["Ordered statistic", "Cell-averaging"]
  hide: part
  category: Detection
- id: window
  label: Window
  dtype: enum
  default: "hann"
  options: ["hann", "hamming", "blackman", "rectangular"]
  option_labels: ["Hann", "Hamming", "Blackman", "Rectangular"]
  hide: part
  category: Detection
- id: remove_static
  label: Remove Static
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
  hide: part
  category: Detection
- id: station_velocity_mps
  label: Station Velocity (m/s)
  dtype: raw
  default: "0"
  hide: part
  category: Detection
- id: max_targets
  label: Most Targets
  dtype: int
  default: "16"
  hide: part
  category: Detection
- id: zoom
  label: Map Points a Cell
  dtype: int
  default: "2"
  hide: part
  category: Detection
- id: micro_doppler
  label: Micro-Doppler
  dtype: bool
  default: "False"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
  hide: part
  category: Detection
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
- id: calibration
  domain: message
  optional: true

outputs:
- id: detections
  domain: message
  optional: true
- id: range_doppler
  domain: message
  optional: true
- id: range_angle
  domain: message
  optional: true

asserts:
- ${ 1 <= receive_antennas <= 64 }
- ${ 0 < false_alarm_rate <= 0.1 }
- ${ every >= 1 }
- ${ max_targets >= 1 }
- ${ 1 <= zoom <= 16 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.radar_receiver(
        ${config},
        ${receive_antennas},
        lossless=${lossless},
        symbols=${symbols},
        every=${every},
        calibration=${calibration},
        loop_delay_ns=${loop_delay_ns},
        false_alarm_rate=${false_alarm_rate},
        remove_static=${remove_static},
        station_velocity_mps=${station_velocity_mps},
        max_targets=${max_targets},
        zoom=${zoom},
        micro_doppler=${micro_doppler},
        cfar='${cfar}',
        window='${window}',
    )
  callbacks:
  - set_calibration(${calibration})
  - set_station_velocity_mps(${station_velocity_mps})

documentation: |-
  Finds range, velocity and angle from what was sent and its echo.

  Input:
  ant: the transmitter's streams.
  echo: the received streams. With a USRP, tx_time and rx_time tags align the two.
  Without tags it counts samples, and realigns on the self-interference when some are dropped.
  calibration: a dict of a calibration's fields, to use from the next CPI on.

  Output:
  detections: a dict for each CPI, with range_m, velocity_mps and angle_deg of each target. Trust their ranges only while its aligned is true.
  range_doppler, range_angle: maps in dB over the noise, for an ISAC Radar Display.

  Parameters:
  Lossless: Yes handles every CPI. No skips and counts CPIs rather than hold up a radio. Auto is Yes if a simulator or a file gives the echo.
  CPI: the coherent processing interval. None is one frame. Longer ones resolve velocity more finely.
  One CPI In: handles only every Nth, to save time.
  Loop Delay: of a target at zero range. None takes the calibration's. With neither, a radio or a file is aligned only if the self-interference is heard.
  False-Alarm Rate: for one cell of range, velocity and direction.
  Remove Static: takes out clutter and self-interference, and still targets too. It learns them over about 16 CPIs, so slow targets stay. It follows a tuning offset and phase noise, and leaves out trees in wind.
  Station Velocity: the radar's own speed along broadside, or (ahead, sideways). Unless it is 0, all that stands on the ground is taken out. It may change while running.
  Micro-Doppler: each detection carries its complex gain in every symbol, for an ISAC Target Tracker's spectrograms.

file_format: 1
