id: isacprecoder_target_tracker
label: ISAC Target Tracker
category: '[ISAC Precoder]'
flags: [python]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
- id: search_share
  label: Search Share
  dtype: real
  default: "0.2"
- id: max_speed_mps
  label: Max Speed (m/s)
  dtype: real
  default: "50.0"
- id: acceleration_mps2
  label: Acceleration (m/s²)
  dtype: real
  default: "20.0"
  hide: part
- id: coast_s
  label: Coast (s)
  dtype: real
  default: "0.25"
  hide: part
- id: max_length_m
  label: Longest Vehicle (m)
  dtype: real
  default: "13.0"
  hide: part
- id: false_alarms
  label: False Alarms
  dtype: real
  default: "2.0"
  hide: part
- id: accuracy
  label: Accuracy
  dtype: raw
  default: "None"
  hide: part
- id: lead_s
  label: Beam Lead (s)
  dtype: real
  default: "0.03"
  hide: part
- id: max_beams
  label: Max Beams
  dtype: int
  default: "8"
  hide: part
- id: window_symbols
  label: Spectrogram Window
  dtype: int
  default: "256"
  hide: part

inputs:
- id: detections
  domain: message

outputs:
- id: tracks
  domain: message
  optional: true
- id: beams
  domain: message
  optional: true
- id: micro_doppler
  domain: message
  optional: true

asserts:
- ${ 0 <= search_share <= 1 }
- ${ max_speed_mps > 0 and acceleration_mps2 > 0 and false_alarms > 0 }
- ${ coast_s >= 0 and max_length_m >= 0 and lead_s >= 0 }
- ${ 1 <= max_beams <= 64 }
- ${ window_symbols >= 4 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.target_tracker(
        ${config},
        search_share=${search_share},
        lead_s=${lead_s},
        max_beams=${max_beams},
        window_symbols=${window_symbols},
        accuracy=${accuracy},
        max_speed_mps=${max_speed_mps},
        acceleration_mps2=${acceleration_mps2},
        false_alarms=${false_alarms},
        coast_s=${coast_s},
        max_length_m=${max_length_m},
    )
  callbacks:
  - set_search_share(${search_share})

documentation: |-
  Turns the radar's detections into tracks with stable ids, and tracks into beams for the transmitter.

  Input:
  detections: from an ISAC Radar Receiver.

  Output:
  tracks: a dict of time_s and tracks, for each CPI.
  beams: for the ISAC Transmitter's port of that name, whenever they should move.
  micro_doppler: each track's spectrogram, if the radar has Micro-Doppler on.

  Parameters:
  Search Share: the part of the power, from 0 to 1, that is spread evenly to find new targets.
  Max Speed: the fastest target that is expected.
  Acceleration: the hardest manoeuvre that is expected.
  Coast: how long a track outlives its detections.
  Longest Vehicle: detections that move as one within this length make one track. 0 turns that off.
  False Alarms: how many a CPI has, on average. More makes confirmation slower.
  Accuracy: every detection's RMS error, as (m, m/s, degrees). None works it out from each one's SNR.
  Beam Lead: beams point where each target will be after this long.
  Max Beams: with more tracks than this, the weakest get the beams.
  Spectrogram Window: in OFDM symbols. It may span many CPIs.

file_format: 1
