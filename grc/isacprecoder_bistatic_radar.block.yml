id: isacprecoder_bistatic_radar
label: ISAC Bistatic Radar
category: '[ISAC Precoder]'
flags: [python]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
- id: user_positions_m
  label: User Positions (m)
  dtype: raw
  default: "None"
- id: reports
  label: Reports per CPI
  dtype: int
  default: "0"
  hide: part
- id: calibration
  label: Calibration File
  dtype: file_open
  default: ""
  hide: part

inputs:
- id: estimates
  domain: message
- id: calibration
  domain: message
  optional: true

outputs:
- id: detections
  domain: message
  optional: true
- id: spectrogram
  domain: message
  optional: true

asserts:
- ${ reports == 0 or 16 <= reports <= 4096 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.bistatic_radar(
        ${config},
        reports=${reports} or None,
        user_positions_m=${user_positions_m},
        calibration=${calibration},
    )

documentation: |-
  Finds what moves, from the channel reports that users already send. It needs no receiver at the station, and no clock or cable in common with a user.

  Input:
  estimates: from any number of ISAC User Receivers, or from a sidecar's --reports by a ZMQ SUB Message Source.
  calibration: from an ISAC Radio Calibrator.

  Output:
  detections: a dict for each user and coherent processing interval (CPI). Each mover has excess_range_m, doppler_hz, angle_deg and snr_db.
  spectrogram: that CPI's Doppler spectrum, as a PDU of dB over the static channel.

  Parameters:
  User Positions: each user's (x, y), across and along the array's broadside, such as [(-2, 6), None]. A known place gives its movers places too.
  Reports per CPI: one comes in each frame. More resolve Doppler more finely. 0 takes about a quarter of a second.
  Calibration File: the transmit chains' phases, which angles need unless the user's place is known.

file_format: 1
