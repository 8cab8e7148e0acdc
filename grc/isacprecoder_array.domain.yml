# One wire for all the antennas. It stands for as many stream connections, so it costs nothing to run.
# Companion's own bus ports lose their wires on any block that also has a message port.
id: isac_array
label: Antenna array
color: "#1f5fbf"

multiple_connections_per_input: false
multiple_connections_per_output: true

templates:
- type: [isac_array, isac_array]
  connect: |-
    <%
      def end(port, ports):
          before = [each for each in ports[:ports.index(port)] if not each.hidden]
          first = sum({'isac_array': each.vlen, 'stream': 1}.get(each.domain, 0) for each in before)
          return '(self.%s, %sport)' % (port.parent_block.name, '%d + ' % first if first else '')
    %>\
    for port in range(${ source.vlen }): self.connect(${ end(source, source.parent_block.sources) }, ${ end(sink, sink.parent_block.sinks) })
