id: isacprecoder_replay_source
label: ISAC Replay Source
category: '[ISAC Precoder]/Recordings'
flags: [python]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
  hide: part
- id: folder
  label: Folder
  dtype: string
  default: "runs"
- id: receive_antennas
  label: Receive Antennas
  dtype: int
  default: "1"
- id: calibrations
  label: Play Calibrations
  dtype: bool
  default: "True"
  options: ["True", "False"]
  option_labels: ["Yes", "No"]
  hide: part
- id: one_wire
  label: Antenna Ports
  dtype: bool
  default: "False"
  options: ["False", "True"]
  option_labels: ["One per antenna", "One wire"]
  hide: part

outputs:
- label: ant
  domain: stream
  dtype: complex
  multiplicity: ${ config.antennas }
  hide: ${ one_wire or not receive_antennas }
- id: ant_array
  label: ant
  domain: isac_array
  dtype: complex
  vlen: ${ config.antennas }
  hide: ${ not (one_wire and receive_antennas) }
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
- id: estimates
  domain: message
  optional: true
- id: truth
  domain: message
  optional: true
- id: calibration
  domain: message
  optional: true

asserts:
- ${ 0 <= receive_antennas <= 64 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.replay_source(
        ${folder}, config=${config}, receive_antennas=${receive_antennas}, calibrations=${calibrations}
    )

documentation: |-
  Plays a run from an ISAC Recorder once, as fast as its readers take it.

  Output:
  ant, echo: for an ISAC Radar Receiver. Their tags give the times, the gaps and each calibration, so the radar needs no other wire.
  estimates, calibration: for an ISAC Bistatic Radar.
  truth: as it was recorded.

  Parameters:
  Config, Receive Antennas: those of the run, or it is refused. Each run has its config.toml, for ISAC Config's File.
  Play Calibrations: with No, the radar keeps its own.

file_format: 1
