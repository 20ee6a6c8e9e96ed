"""Builds the drivers that a configuration describes."""

import os
import sys

import ledsink_fw
from ledsink_fw.output import Output

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_DEVICES_MAX = 8


def this_mcu() -> str:
    machine = os.uname().machine.lower().replace("-", "")
    if sys.platform == "rp2":
        return "rp2350" if "rp2350" in machine else "rp2040"
    return machine.split()[-1]  # "... with ESP32S3"


class Board:
    """With no configuration it has no devices. Raises ValueError, with everything closed, for a bad one."""

    def __init__(self, configuration: "dict[str, Any] | None", events: "list[Any]") -> None:
        self.configuration = configuration
        self.name: str | None = None
        self.link: dict[str, Any] = {}
        self.outputs: list[Output] = []
        if configuration is None:
            return
        where = "the configuration"
        try:
            entries = configuration["devices"]
            if configuration["mcu"] != this_mcu():
                raise ValueError("it is for an %s, and this is an %s" % (configuration["mcu"], this_mcu()))
            if len(entries) > _DEVICES_MAX:
                raise ValueError("a board has at most %d devices" % _DEVICES_MAX)
            self.name = str(configuration["name"])
            self.link = dict(configuration["link"])
            for entry in sorted(entries, key=lambda entry: ("lock_to" in entry, entries.index(entry))):
                where = "device " + entry["name"]
                self._add(entry, events)
            self.outputs.sort(key=lambda output: entries.index(output._entry))
            for output in self.outputs:
                if output._entry.get("autostart"):
                    output.driver.start()
        except Exception as error:
            self.close()
            plain = isinstance(error, (ValueError, OSError))
            raise ValueError("%s: %s" % (where, error if plain else repr(error)))

    def _add(self, entry: "dict[str, Any]", events: "list[Any]") -> None:
        options = dict(entry["options"])
        if "lock_to" in entry:
            options["lock_to"] = {output.name: output.driver for output in self.outputs}[entry["lock_to"]]
        driver = getattr(ledsink_fw, entry["chip"].upper())(**options)
        try:
            output = Output(entry, driver)
        except Exception:
            driver.close()
            raise
        self.outputs.append(output)
        output.set_watch(entry.get("watch_ms", 0), events)

    def close(self) -> None:
        # Backlights first, so that a panel is never lit without its scan.
        for output in sorted(self.outputs, key=lambda output: not output.count):
            try:
                output.driver.close()
            except OSError:
                pass  # it has still blanked, and the others must too
        self.outputs = []
