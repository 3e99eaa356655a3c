"""One line of the doctor's report, with its cure."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Finding:
    subject: str
    text: str
    ok: bool | None = True  # None where nothing could be judged
    cure: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        mark = {True: "ok", False: "PROBLEM", None: "-"}[self.ok]
        return "\n".join(
            [f"{mark:<8}{self.subject:<11}{self.text}", *(" " * 10 + line for line in self.cure)]
        )
