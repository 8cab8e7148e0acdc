"""Qt blocks for what GNU Radio's own sinks cannot show. They need PyQt5 and pyqtgraph."""
