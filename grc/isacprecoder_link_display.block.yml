id: isacprecoder_link_display
label: ISAC Link Display
category: '[ISAC Precoder]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: config
  label: Config
  dtype: raw
  default: config
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: quality
  domain: message
- id: statistics
  domain: message
  optional: true

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.link_display(${config})
    <% win = 'self._%s_win' % id %>\
    ${win} = self.${id}.widget()
    ${gui_hint() % win}

documentation: |-
  A table of each user's goodput, MCS and losses. Goodput is over the last 64 frames, in time on the air. A lost packet was refused, given up or damaged.

  Input:
  quality: from each user's receiver.
  statistics: from the transmitter, if it is in this flowgraph.

file_format: 1
