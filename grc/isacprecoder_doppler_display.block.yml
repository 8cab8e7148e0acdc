id: isacprecoder_doppler_display
label: ISAC Doppler Display
category: '[ISAC Precoder]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: user
  label: User
  dtype: int
  default: "0"
- id: trail_s
  label: Trail (s)
  dtype: real
  default: "5.0"
  hide: part
- id: span_db
  label: Colour Span (dB)
  dtype: real
  default: "35.0"
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: spectrogram
  domain: message

asserts:
- ${ user >= 0 }
- ${ trail_s > 0 }
- ${ span_db > 0 }

templates:
  imports: from gnuradio import isacprecoder
  make: |-
    isacprecoder.doppler_display(${user}, trail_s=${trail_s}, span_db=${span_db})
    <% win = 'self._%s_win' % id %>\
    ${win} = self.${id}.widget()
    ${gui_hint() % win}

documentation: |-
  Shows one user's Doppler spectrogram, with each mover ringed.

  Input:
  spectrogram: from an ISAC Bistatic Radar.

  Parameters:
  Trail: how much of the past is shown.
  Colour Span: from the strongest down.

file_format: 1
