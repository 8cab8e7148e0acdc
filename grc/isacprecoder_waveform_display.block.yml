id: isacprecoder_waveform_display
label: ISAC Waveform Display
category: '[ISAC Precoder]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: config
  label: Config
  dtype: raw
  default: "config"
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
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

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.waveform_display(${config})
    <% win = 'self._%s_win' % id %>\
    ${win} = self.${id}.widget()
    ${gui_hint() % win}

documentation: |-
  Shows the last second or so of the streams: the beam pattern, in dB over omnidirectional; the PAPR distribution, with the true peak; and the spectrum, with the adjacent-channel power. It never holds up the transmitter.

  Input:
  ant: the transmitter's streams.

file_format: 1
