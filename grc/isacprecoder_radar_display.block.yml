id: isacprecoder_radar_display
label: ISAC Radar Display
category: '[ISAC Precoder]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: span_db
  label: Colour Span (dB)
  dtype: real
  default: "40.0"
- id: max_velocity_mps
  label: View (m/s)
  dtype: real
  default: "60.0"
  hide: part
- id: max_range_m
  label: View (m)
  dtype: raw
  default: "None"
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: map
  domain: message

asserts:
- ${ span_db > 0 }
- ${ max_velocity_mps > 0 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.radar_display(span_db=${span_db}, max_velocity_mps=${max_velocity_mps}, max_range_m=${max_range_m})
    <% win = 'self._%s_win' % id %>\
    ${win} = self.${id}.widget()
    ${gui_hint() % win}

documentation: |-
  Shows a radar map, with each detection ringed and labelled.

  Input:
  map: range_doppler or range_angle, from an ISAC Radar Receiver.

  Parameters:
  Colour Span: from the noise up.
  View: the velocities first shown, either side of 0, and the ranges; None is all. The mouse zooms.

file_format: 1
