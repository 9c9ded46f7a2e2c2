"""What a run has to tell its reader: warnings that bear on the numbers, and plain remarks."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)

    def extend(self, other: "Notes") -> None:
        for text in other.warnings:
            self.warn(text)
        for text in other.remarks:
            self.remark(text)
