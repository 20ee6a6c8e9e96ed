"""What `ledsink bench` measures. Private. docs/performance.md gives the method."""
