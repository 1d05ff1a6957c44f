"""Adds pygraphviz to the dependencies wherever it has a wheel. Elsewhere its build would stop the installation.

An environment marker can tell the processor, but not Alpine's C library from glibc, so that is looked at here.
"""

import platform
import sys
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface

_MACHINES = ("x86_64", "AMD64", "aarch64", "arm64")
_OLDEST_GLIBC = [2, 28]


def c_library_fits() -> bool:
    name, version = platform.libc_ver()
    return sys.platform != "linux" or (name == "glibc" and list(map(int, version.split(".")[:2])) >= _OLDEST_GLIBC)


class Dependencies(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        marker = " or ".join(f"platform_machine == '{machine}'" for machine in _MACHINES)
        drawing = metadata["optional-dependencies"]["drawing"] if c_library_fits() else []
        metadata["dependencies"] = [*self.config["dependencies"], *(f"{one}; {marker}" for one in drawing)]
