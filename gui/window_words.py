"""The product's messages name commands and flags as remedies. The window names its pages and fields instead."""

import re

_PAGES = {
    "check": "Connect", "setup": "Set-up", "outline": "Outline", "scan": "Scan", "overview": "Overview",
    "review": "Review", "defects": "Review", "acquire": "Close-ups", "calibrate": "Calibration", "change": "Compare",
    "report": "Report", "import": "Import", "sweep": "Sweep", "blocks": "Blocks", "verify": "Verify",
}  # fmt: skip
_COMMANDS = (
    (r"Begin with `damsight survey`.*", "Begin with the Set-up page."),
    (r"Survey the face again with `damsight survey`", "Survey the face again in a new epoch"),
    (r"Import one with `damsight outline PROJECT.*", "Import or measure one on the Outline page."),
    (r"Make one with `damsight init`", "Choose another folder, or make a new project"),
    (r"or run `damsight setup` at a terminal and aim", "or choose to aim"),
    (r"Run `damsight review --detect` again", "Press “Compute all” on the Analyse page"),
    (r"with `damsight ortho`", "with “Orthophotos” on the Report page"),
    (r"Run `damsight cloud \w+` again", "Run the analysis again"),
    (r"([Uu])se `damsight cloud axis`", r"\1se the analysis “Axis of a shaft”"),
    (r" or `import`", " or the Import page"),
    *((rf"`damsight {command}\b[^`]*`", f"the {page} page") for command, page in _PAGES.items()),
    (r"Run (the [\w -]+? page)", r"Go to \1"),
    (r"(?<!Begin )with (the [\w -]+? page)", r"on \1"),
    (r"(^|[.!?] )the (?=[\w-]+ page)", r"\1The "),
)
_FIELD_FLAGS = (
    (r"Begin another with --new-epoch", "Begin a new epoch from the project's menu"),
    (r"Give --temperature and --pressure", "Enter the temperature and pressure on the Set-up page"),
    (r"Give --instrument-height", "Enter it"),
    (r"give --targets", "untick them"),
    (r"Use --link \S+,", "Choose that baud rate,"),
    (r"mesh with --model", "mesh as the model"),
    (r"--leave-on-card", "leave the close-ups on the card"),
    (r", or give the instrument's centre as --from [A-Z,]+", ""),
    (r"give --order PENZD", "choose East first"),
    (r"give --order PNEZD", "choose North first"),
    (r"Give --order PNEZD \(North first\) or PENZD", "Choose North first or East first"),
    (r"give --order\b", "choose the column order"),
    (r"contradict --order \w+\. Leave it out", "contradict the chosen order. Choose “As the file shows”"),
    (r"as --order asks", "as chosen"),
    (r"--order(?: P[EN]{2}ZD)?", "column order"),
    (r"so column order", "so the chosen order"),
    (r"Leave out --unit", "Choose the unit as in the file"),
    (r"give `init` or `resect` --grid-scale", "make the project again with the grid scale"),
)
_OFFICE_FLAGS = (
    (r"Begin one with --new-epoch", "Choose “A new epoch”"),
    (r"Give --epoch (\d+)(.*) or else --new-epoch", r"Choose epoch \1\2 or else “A new epoch”"),
    (r"without --unit and --swap-axes", "with the file's own unit, and East before North"),
    (r"--unit (\w+) --swap-axes", r"--unit \1 and --swap-axes"),
    (r"--unit (m|ft|usft|cm|mm)\b", r"the unit \1"),
    (r"\b(their|its) --unit\b", r"\1 unit"),
    (r"--swap-axes", "“North before East”"),
    (r" --shift=(\S+?),(\S+?),([-\d.]*\d)", r", adding \1 m to East, \2 m to North and \3 m to Height"),
    (r"give the exact offset as --shift [A-Z,]+", "enter the exact offset in “Add to East”, North and Height"),
    (r"give --shift [A-Z,]+", "enter the offset in “Add to East”, North and Height"),
    (r"give --tolerance", "raise the tolerance"),
    (r"give --instrument [A-Z,]+", "enter its place in “Seen from”"),
    (r"Give --instrument to", "Enter its place in “Seen from” to"),
    (r"No --registration-error was given", "No set-up error was entered"),
    (r"the --max-distance of", "the search distance of"),
    (r", so leave out --since", ""),
)
_LEFT_OVER = re.compile(r"(?<!\S)--[a-z][a-z-]+|`damsight [^`]*`")
_NOT_IN_THE_WINDOW = " (command line only)"


def in_window_words(message: str) -> str:
    """A sentence whose remedy has no page or field says that it needs the command line."""
    message = re.sub(r"\[(?:Errno|WinError) -?\d+\] ", "", message)
    if "`" not in message and "--" not in message:
        return message
    for pattern, words in (*_COMMANDS, *_FIELD_FLAGS, *_OFFICE_FLAGS):
        message = re.sub(pattern, words, message)
    return re.sub(r".+?(?=\.(?:\s|$)|$)", _marked, message, flags=re.MULTILINE)


def _marked(sentence: re.Match[str]) -> str:
    text = sentence[0]
    return text + _NOT_IN_THE_WINDOW * bool(_LEFT_OVER.search(text) and not text.endswith(_NOT_IN_THE_WINDOW))
