"""What a reader decided or left out on its way through one file."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path

from netsim.errors import InputError
from netsim.errors import InputWarning as InputWarning


@dataclass(eq=False)
class Notes:
    """`netsim inspect` prints all of these. Elsewhere, doubts and skipped rows are warnings."""

    path: Path
    guesses: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    skipped: dict[str, tuple[int, int | None]] = field(default_factory=dict)
    """For each reason, how many rows and the line of the first."""
    used: dict[str, str] = field(default_factory=dict)
    """What each column was read as, by heading."""
    unused: list[str] = field(default_factory=list)

    def guess(self, text: str) -> None:
        """Record a decision that the file itself supports."""
        if text not in self.guesses:
            self.guesses.append(text)

    def doubt(self, text: str) -> None:
        """Record a decision that the user should check."""
        if text not in self.doubts:
            self.doubts.append(text)

    def skip(self, reason: str, count: int = 1, line: int | None = None) -> None:
        if count:
            earlier, first_line = self.skipped.get(reason, (0, line))
            self.skipped[reason] = (earlier + int(count), first_line)

    def error(self, text: str, line: int | None = None) -> InputError:
        """Return an error that names this file and the line."""
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {text}")

    def skipped_lines(self) -> list[str]:
        return [
            f"{count:,} {reason}" + (f" (first on line {line})" if line else "")
            for reason, (count, line) in self.skipped.items()
        ]

    def warn(self) -> None:
        for text in [*self.doubts, *(f"skipped {line}" for line in self.skipped_lines())]:
            warnings.warn(f"{self.path}: {text}", InputWarning, stacklevel=3)
