"""From a capture to data and timing, judged by the datasheets. They need no board."""
