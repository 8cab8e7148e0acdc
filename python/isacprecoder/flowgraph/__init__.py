"""What blocks need of GNU Radio beyond its own classes: wiring, message queues and buffers."""
