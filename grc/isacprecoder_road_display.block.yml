id: isacprecoder_road_display
label: ISAC Road Display
category: '[ISAC Precoder]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
- id: trail_s
  label: Trail (s)
  dtype: real
  default: "2.0"
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: truth
  domain: message
- id: statistics
  domain: message
- id: quality
  domain: message

asserts:
- ${ trail_s > 0 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.road_display(${config}, trail_s=${trail_s})
    <% win = 'self._%s_win' % id %>\
    ${win} = self.${id}.widget()
    ${gui_hint() % win}

documentation: |-
  Each simulated user's goodput, and the error of the position that the radar gives it, along the road.

  Input:
  truth: from an ISAC Scene Channel.
  statistics: from the ISAC Transmitter, whose tracks port must be wired.
  quality: from each ISAC User Receiver.

  Parameters:
  Trail: how much of the past is shown.

file_format: 1
