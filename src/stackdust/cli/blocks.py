"""A document as plain text."""

from collections.abc import Iterable
from textwrap import indent

from stackdust.cli.printing import aligned, show
from stackdust.reports.document import Block, Facts, Grid, Heading, Paragraph, Steps


def _text(block: Block) -> str:
    match block:
        case Heading(text, 1):
            return f"\n{text}\n{'=' * len(text)}"
        case Heading(text) | Paragraph(text):
            return text
        case Facts(pairs):
            width = max((len(label) for label, _ in pairs), default=0)
            return "\n".join(f"{label:<{width}}  {value}" for label, value in pairs)
        case Grid(header, rows, kinds):
            return aligned(header, rows, [kind == "n" for kind in kinds])
        case Steps(steps):
            lines = []
            for step in steps:
                lines.append(step.meaning)
                if step.numbers:
                    lines += [
                        f"    {step.symbol} = {step.formula}",
                        f"    {' ' * len(step.symbol)} = {step.numbers} = {step.result}",
                    ]
                else:
                    lines.append("    " + " = ".join(dict.fromkeys((step.symbol, step.formula, step.result))))
            return "\n".join(lines)
    return ""


def show_blocks(blocks: Iterable[Block]) -> None:
    parts = [_text(block) if isinstance(block, Heading) else indent(_text(block), "  ") for block in blocks]
    show("\n\n".join(part for part in parts if part).lstrip("\n"))
