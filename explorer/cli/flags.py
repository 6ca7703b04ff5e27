"""Every command's flags, and its short and full help.

So that the usual help comes at once, whatever needs NumPy is imported only by the text that lists it.
"""

import argparse
import shutil
import textwrap
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from explorer.cli.usage import USAGES, Usage
from explorer.cli.values import ROLE_FLAGS
from explorer.core.errors import OptionError
from explorer.core.model_choices import CASES, VARIED
from explorer.core.numerals import typed_number, typed_whole_number
from explorer.core.options import Arguments, Option
from explorer.core.sizing import FROM_THE_PILOT, SETTINGS
from explorer.core.spec import OPTIONS
from explorer.data.catalogue import DEFAULT, catalogue
from explorer.data.roles import COLUMNS, ROLES

PROGRAM = "dropout-explorer"
SIZING = "sizing_"
PLACEHOLDERS = {
    "integer": "N",
    "number": "NUMBER",
    "numbers": "NUMBER",
    "text": "TEXT",
    "formula": "FORMULA",
    "choice": "CHOICE",
    "names": "NAME",
    "filter": "COLUMN=VALUE",
    "spellings": "ARM=SPELLING",
    "shift": "WHO=AMOUNT",
    "assumption": "[WHO=]ID",
    "strategy": "[REASON=]ID",
    "pairs": "REGIMEN=OTHER",
    "measures": "[NAME=]COLUMN",
}
HOW_TO_WRITE = {
    "methods": "Write their ids, such as mmrm mi. --help-all ends with the list.",
    "shift": "Write DRUG=2, ARM+REASON=2 for both at once, DRUG@VISIT=2 for one visit, or 2 for everyone.",
    "shift_sd": "Write it as --shift, which is the most likely amount.",
    "assumption": "WHO is an arm, a reason or ARM+REASON.",
    "auxiliary": "Write cd8=cd80,cd820.",
}
WITH_SEVERAL_VALUES = (
    "names",
    "numbers",
    "filter",
    "spellings",
    "measures",
    "shift",
    "assumption",
    "strategy",
    "pairs",
)
ROLES_REMARK = "A role that is left out is guessed, and 'none' says that there is no such column."


class Flag:
    """``name`` is the flag without its hyphens, and ``keywords`` go to argparse's ``add_argument``."""

    def __init__(self, name: str, group: str, help: str, **keywords: Any) -> None:
        self.name = name
        self.group = group
        self.keywords = keywords | {"dest": name, "help": help.replace("%", "%%")}

    def add_to(self, parser_or_group: Any) -> None:
        spellings = ["-o", "--output"] if self.name == "output" else [f"--{self.name.replace('_', '-')}"]
        parser_or_group.add_argument(*spellings, **self.keywords)


def parser_for(command: str) -> argparse.ArgumentParser:
    """The parser that takes all of a command's flags. The command "" is the app."""
    parser = _bare_parser(command)
    parser.add_argument("-h", "--help", action=_Help, const=command)
    parser.add_argument("--help-all", action=_Help, const=command)
    for flag in _flags_of(command):
        flag.add_to(parser)
    return parser


class _Help(argparse.Action):
    def __init__(self, option_strings: list[str], dest: str, const: str) -> None:
        super().__init__(option_strings, dest, nargs=0, const=const, default=argparse.SUPPRESS)

    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        print(_help_text(self.const, every_flag=self.dest == "help_all"))
        parser.exit()


def _help_text(command: str, every_flag: bool) -> str:
    """It is laid out by a parser that has just the flags to be shown."""
    usage = USAGES[command]
    parser = _bare_parser(command)
    parser.description = _opening(usage)
    flags = {flag.name: flag for flag in _flags_of(command)}
    if not every_flag:
        common = parser.add_argument_group("common flags")
        for name in usage.common:
            flags[name].add_to(common)
        if more := len(flags) - len(usage.common):
            parser.epilog = f"{more} more flags: {parser.prog} --help-all"
        return parser.format_help().rstrip()
    if "methods" in flags:
        from explorer.methods.registry import METHODS

        parser.epilog = _filled(f"The methods: {', '.join(METHODS)}.")
    for title in dict.fromkeys(flag.group for flag in flags.values()):
        group = parser.add_argument_group(title, _filled(ROLES_REMARK) if title == COLUMNS else None)
        for flag in flags.values():
            if flag.group == title:
                flag.add_to(group)
    return parser.format_help().rstrip()


def _filled(text: str) -> str:
    return textwrap.fill(text, max(shutil.get_terminal_size().columns - 4, 40))


def _opening(usage: Usage) -> str:
    examples = [f"  {PROGRAM} {example}".rstrip() for example in usage.examples]
    return "\n".join([_filled(usage.summary), "", "examples:", *examples])


def _bare_parser(command: str) -> argparse.ArgumentParser:
    """A parser with the command's one positional argument, and no flag."""
    parser = argparse.ArgumentParser(
        f"{PROGRAM} {command}".strip(),
        usage=f"%(prog)s {USAGES[command].arguments} [flags]",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,
        allow_abbrev=False,
    )
    if command == "simulate":
        from explorer.simulation.catalogue import scenarios

        about = f"A Python file that defines a scenario, or one of: {', '.join(scenarios())}."
        parser.add_argument("scenario", metavar="SCENARIO", help=about)
    elif command != "course":
        about = f"A data file, a saved analysis (.json), or a bundled trial: {', '.join(catalogue())}."
        is_optional = USAGES[command].arguments.startswith("[")
        parser.add_argument(
            "file", metavar="FILE", help=about, nargs="?" if is_optional else None, default=None if command else DEFAULT
        )
    return parser


def _flags_of(command: str) -> Iterator[Flag]:
    if command == "course":
        yield from _course_flags()
        return
    if command == "sample-size":
        yield from _sizing_flags()
        return
    if command == "":
        yield from _serving_flags()
    elif command == "form":
        yield Flag("output", "output", "Where to write it; form.html by default.", default="form.html", metavar="FILE")
    else:
        yield from _output_flags(command)
    if command == "simulate":
        yield from _study_flags()
    else:
        yield from _reading_flags()
    for option in OPTIONS.values():
        yield _flag_for(option, option.name, show_default=command != "simulate")  # A scenario has its own.


def _sizing_flags() -> Iterator[Flag]:
    """The settings' values are kept apart from the pilot's options, which share some of their names."""
    for setting in SETTINGS.values():
        flag = _flag_for(setting, setting.name)
        flag.keywords["dest"] = SIZING + setting.name
        yield flag
    yield Flag("check", "output", "Also simulate so many trials.", type=_whole_number, metavar="RUNS")
    yield Flag("save", "output", "Also save the analysis, with these settings, as JSON.", metavar="FILE")
    yield from _output_flags("sample-size")
    yield from _reading_flags()
    yield from (_flag_for(OPTIONS[name], name) for name in FROM_THE_PILOT if name not in SETTINGS)


def _course_flags() -> Iterator[Flag]:
    from explorer.course.lessons import LESSONS

    group = "the course"
    yield Flag("output", group, "Where to write it; course.html by default.", default="course.html", metavar="FILE")
    yield Flag("lesson", group, f"Only these, of: {', '.join(LESSONS)}.", nargs="+", action="extend", metavar="NAME")
    yield Flag(
        "lessons", group, "A folder of your own lessons, and of texts to use instead.", type=Path, metavar="FOLDER"
    )
    yield Flag("answers", group, "Write the lecturer's copy, with the answers.", action="store_true")


def _as_type(read: Callable[[str], float]) -> Callable[[str], float]:
    """argparse shows the reason for a refusal only if it is an error of its own."""

    def typed(text: str) -> float:
        try:
            return read(text)
        except OptionError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return typed


_number = _as_type(typed_number)
_whole_number = _as_type(typed_whole_number)


def _flag_for(option: Option, name: str, show_default: bool = True) -> Flag:
    """A flag that is not given leaves no attribute, so that a saved analysis or a scenario keeps its own value."""
    keywords: Arguments = {"default": argparse.SUPPRESS}
    if option.kind == "flag":
        keywords["action"] = argparse.BooleanOptionalAction
    else:
        keywords["type"] = {"integer": _whole_number, "number": _number, "numbers": _number}.get(option.kind, str)
        keywords["metavar"] = PLACEHOLDERS[option.kind]
    if option.kind in WITH_SEVERAL_VALUES:
        keywords |= {"nargs": "+", "action": "extend"}
    text = option.help
    if option.choices:
        choices = [choice if choice.isidentifier() else repr(choice) for choice in option.choices]
        text += f" One of: {', '.join(choices)}."
    if name in HOW_TO_WRITE and option not in SETTINGS.values():
        text += f" {HOW_TO_WRITE[name]}"
    if show_default and option.kind != "flag" and isinstance(option.default, str | int | float):
        text += f" Default: {option.default}."
    return Flag(name, option.group, text, **keywords)


def _reading_flags() -> Iterator[Flag]:
    group = "other files"
    yield Flag("subjects", group, "A second file with one row for each subject.", metavar="FILE")
    yield Flag("data", group, "A saved analysis's data, if they are not beside it.", metavar="FILE")
    yield Flag("changed_data", group, "Apply a saved analysis to data that have changed.", action="store_true")
    yield Flag(
        "beliefs",
        group,
        "Replies to the form, whose pool gives the shifts.",
        nargs="+",
        action="extend",
        metavar="REPLY",
    )
    for role, name in ROLE_FLAGS.items():
        yield _flag_for(ROLES[role], name)


def _output_flags(command: str) -> Iterator[Flag]:
    group = "output"
    if command == "report":
        where = "Where to write it, as .html, .docx or .pptx; report.html by default."
        yield Flag("output", group, where, default="report.html", metavar="FILE")
        important = (
            "The smallest difference that would matter: in the outcome's units; for a yes/no outcome, in patients per "
            "100; for a count or a logged outcome, in percent; under proportional odds, an odds ratio."
        )
        yield Flag("important_difference", group, important, type=_number, metavar="SIZE")
        others = "Other outcomes of the file, by name, to give the same plan; or other saved analyses."
        yield Flag("secondary", group, others, nargs="+", action="extend", default=[], metavar="OUTCOME")
        yield Flag("patient_data", group, "Include patient-level data.", action="store_true")
        return
    yield Flag(
        "format",
        group,
        "A table to read, or csv or json with every column in full.",
        choices=("table", "csv", "json"),
        default="table",
    )
    if command == "analyse":
        yield Flag("save", group, "Also save the analysis as JSON.", metavar="FILE")
        yield Flag("tests", group, "Print the joint tests instead.", action="store_true")
        yield Flag("balance", group, "Print the balance of the weights instead.", action="store_true")
        yield Flag(
            "specification_curve",
            group,
            "Print instead the last visit's estimate under every choice of terms for pi, y or both.",
            nargs="?",
            const="both",
            choices=tuple(VARIED),
            metavar="MODEL",
        )
        yield Flag(
            "uncertainty_interval",
            group,
            "Print instead each method's one interval at the last visit for ranges of shifts, as in DRUG=0:3.",
            nargs="+",
            metavar="WHO=LOW:HIGH",
        )


def _serving_flags() -> Iterator[Flag]:
    group = "the app"
    yield Flag("port", group, "The port to serve on; by default any free one.", type=int, default=0, metavar="N")
    yield Flag("no_browser", group, "Print the address, and open no browser.", action="store_true")
    yield Flag("address", group, "Serve other computers too, as for a class.", default="127.0.0.1")
    yield Flag(
        "origin", group, "The names or addresses that those computers will type.", nargs="+", default=[], metavar="HOST"
    )
    yield Flag(
        "lessons",
        group,
        "A folder of lessons to edit or add to; the course's own are copied into it.",
        type=Path,
        metavar="FOLDER",
    )
    yield Flag("version", group, "Print the version.", action="version", version=version(PROGRAM))


def _study_flags() -> Iterator[Flag]:
    group = "the study"
    yield Flag("runs", group, "The number of trials; 200 by default.", type=_whole_number, default=200, metavar="N")
    yield Flag("size", group, "The subjects in each trial.", type=_whole_number, metavar="N")
    yield Flag("cases", group, f"Any of: {', '.join(CASES)}.", nargs="+", choices=list(CASES), metavar="CASE")
    yield Flag(
        "workers", group, "The number of processes; by default one for each core.", type=_whole_number, metavar="N"
    )
    yield Flag("scheduler", group, "A Dask scheduler's address.", metavar="ADDRESS")
    yield Flag("journal", group, "Keep finished runs in this file, and go on from them.", type=Path, metavar="FILE")
    yield Flag("exact", group, "Print a discrete scenario's large-sample results instead.", action="store_true")
