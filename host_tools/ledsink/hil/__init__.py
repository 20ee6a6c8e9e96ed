"""The test bench. It sees what a real bench can: the serial link and the MCU's own pins."""
