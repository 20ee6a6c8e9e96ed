"""The serial link: ports, packets, typed commands and lighting protocols. See docs/protocol.md."""
