"""What can go wrong, as classes that say whose fault it is and carry the command line's exit code."""


class EcgBridgeError(Exception):
    """A fault whose message is a whole sentence for the user, with no patient data in it."""

    exit_code = 1


class UnreadableInputError(EcgBridgeError):
    """The bytes are no document that we can open, or lie past a stated limit. Trying again will not help."""


class ConfigurationError(EcgBridgeError):
    """A setting, profile or option is wrong."""

    exit_code = 2


class PluginError(EcgBridgeError):
    """A plugin raised, or returned something that breaks its stage's contract."""

    def __init__(self, stage: str, plugin: str, fault: str) -> None:
        super().__init__(stage, plugin, fault)
        self.stage, self.plugin, self.fault = stage, plugin, fault

    def __str__(self) -> str:
        return f"The {self.stage} plugin '{self.plugin}' {self.fault}."
