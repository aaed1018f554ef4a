"""What a user should be told about work that succeeded."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    """Repairs made and warnings raised, as sentences that start with their file or subject."""

    repairs: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def repair(self, message: str) -> None:
        """Record that the input was changed, and how."""
        if message not in self.repairs:
            self.repairs.append(message)

    def warn(self, message: str) -> None:
        """Record something that may make the result differ from what the user expects."""
        if message not in self.warnings:
            self.warnings.append(message)

    def extend(self, other: "Notes") -> None:
        """Take over the notes of a part of the work."""
        for message in other.repairs:
            self.repair(message)
        for message in other.warnings:
            self.warn(message)
