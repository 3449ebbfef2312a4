"""What the user is told about how their input was understood."""

import logging
import warnings
from dataclasses import dataclass, field


@dataclass
class Notes:
    """`remarks` say how a file was understood. `warnings` say what was left out or assumed."""

    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def emit(self) -> None:
        """Tell the program that called a public function: the remarks in the log, and the warnings as Python's."""
        for remark in self.remarks:
            logging.getLogger("pyomo_inv").info(remark)
        for warning in self.warnings:
            warnings.warn(warning, stacklevel=3)
