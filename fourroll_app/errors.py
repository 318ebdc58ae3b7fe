"""Failures that are the user's to mend. Each message names the cause and the remedy."""


class FourrollError(Exception):
    """Anything that Fourroll refuses, or that the machine would not let it do."""

    exit_code = 1


class InputError(FourrollError, ValueError):
    """A setting or a file is at fault."""

    exit_code = 2


class SettingError(InputError):
    """One setting is at fault, so a case file can point to its line.

    In a list of tables, `entry` is the index of the one at fault.
    """

    def __init__(self, setting: str, message: str, entry: int | None = None) -> None:
        super().__init__(setting, message, entry)
        self.setting, self.entry = setting, entry

    def __str__(self) -> str:
        return str(self.args[1])


class MachineError(FourrollError):
    """The disk, a device or the display failed."""


class DeviceError(MachineError):
    """The GPU cannot be used, or failed. A flow that raises it goes on from the CPU."""


class FourrollWarning(UserWarning):
    """The run goes on, but its results need care."""
