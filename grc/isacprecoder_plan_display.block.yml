id: isacprecoder_plan_display
label: ISAC Plan Display
category: '[ISAC Precoder]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
- id: range_m
  label: View (m)
  dtype: raw
  default: "None"
  hide: part
- id: trail_s
  label: Trail (s)
  dtype: real
  default: "5.0"
  hide: part
- id: users
  label: Users' Places
  dtype: raw
  default: "[]"
  hide: part
- id: offset_mps
  label: Micro-Doppler View (m/s)
  dtype: raw
  default: "None"
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: tracks
  domain: message
- id: beams
  domain: message
  optional: true
- id: micro_doppler
  domain: message
  optional: true
- id: estimates
  domain: message
  optional: true
- id: truth
  domain: message
  optional: true

asserts:
- ${ range_m is None or range_m > 0 }
- ${ trail_s > 0 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.plan_display(${config}, range_m=${range_m}, trail_s=${trail_s}, users=${users}, offset_mps=${offset_mps})
    <% win = 'self._%s_win' % id %>\
    ${win} = self.${id}.widget()
    ${gui_hint() % win}

documentation: |-
  The scene from above: tracks with their trails, the beams, and the users. A coasting track is hollow.

  Input:
  tracks, beams: from an ISAC Target Tracker.
  micro_doppler: from the same. It adds a panel with the spectrogram of the oldest track.
  estimates: from each ISAC User Receiver. It gives that user's bearing.
  truth: from an ISAC Scene Channel. It shows the users where they are, instead.

  Parameters:
  View: how far the first view reaches. None is the config's greatest range. The mouse zooms.
  Trail: how long a trail is.
  Users' Places: points (x, y) in metres, for users whose places are known.
  Micro-Doppler View: either side of the body's velocity. None is all.

file_format: 1
