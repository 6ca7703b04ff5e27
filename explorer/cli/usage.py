"""What each command's ``--help`` opens with, and which flags it shows."""

from dataclasses import dataclass

INTERRUPTED = 130  # The exit status.


@dataclass(frozen=True, kw_only=True)
class Usage:
    """``common`` names the flags that ``--help`` shows, in order and without their hyphens."""

    arguments: str
    summary: str
    examples: tuple[str, ...]
    common: tuple[str, ...]


_READING = ("outcome", "arm", "reference", "baseline")
_ANALYSIS = ("methods", "adjust", "pi", "y", "shift", "assumption")

# The key "" is the app, which needs no command.
USAGES = {
    "": Usage(
        arguments="[FILE]",
        summary="Open the app in the browser. The commands analyse, report, sample-size, form, course and simulate "
        "work without it, and each has its own --help.",
        examples=(
            "",
            "trial.csv --outcome HAMD --reference Placebo",
            "analyse btheb --methods mmrm mi --shift BtheB=2",
            "report btheb -o report.html",
            "simulate sandbox --runs 40",
        ),
        common=(*_READING, *_ANALYSIS, "port", "no_browser"),
    ),
    "analyse": Usage(
        arguments="FILE",
        summary="Print each method's estimates, the last visit first.",
        examples=(
            "analyse btheb",
            "analyse btheb --methods mmrm mi --shift BtheB=2",
            'analyse btheb --methods ipw --pi "arm + previous + drug"',
            "analyse trial.csv --outcome HAMD --reference Placebo",
            "analyse btheb --methods mi --assumption j2r --format csv",
        ),
        common=(*_READING, *_ANALYSIS, "format", "save"),
    ),
    "report": Usage(
        arguments="FILE",
        summary="Write a report, as a web page, for Word or for PowerPoint.",
        examples=(
            "report btheb -o report.html",
            "report btheb -o slides.pptx --important-difference 3",
            "report trial.csv --outcome HAMD --reference Placebo",
            "report analysis.json --patient-data",
        ),
        common=(
            *_READING,
            "methods",
            "primary",
            "adjust",
            "shift",
            "assumption",
            "secondary",
            "output",
            "patient_data",
        ),
    ),
    "sample-size": Usage(
        arguments="[FILE]",
        summary="Print how large the next trial must be, from a pilot or from typed numbers, with the protocol's text.",
        examples=(
            "sample-size btheb --difference -4 --assumption j2r",
            "sample-size --difference 0.5 --sd 1 --correlation 0.25 --retention 1 0.9 0.8 0.7",
        ),
        common=(
            "difference",
            "power",
            "per_arm",
            "retention",
            "assumption",
            "shift",
            "margin",
            "sd",
            "adjust",
            "check",
        ),
    ),
    "form": Usage(
        arguments="FILE",
        summary="Write a short form that asks a clinician how those who left did. Give the replies as --beliefs.",
        examples=("form btheb -o form.html",),
        common=(*_READING, "better", "output"),
    ),
    "course": Usage(
        arguments="",
        summary="Write the lessons as one web page that needs no server or network.",
        examples=("course --lesson double-robustness -o lesson.html", "course --lesson untestable --answers"),
        common=("output", "lesson", "lessons", "answers"),
    ),
    "simulate": Usage(
        arguments="SCENARIO",
        summary="Run a simulation study on all cores, or on a Dask cluster.",
        examples=(
            "simulate sandbox --runs 40",
            "simulate sandbox --runs 40 --cases pi_wrong --methods ipw",
            "simulate mcisaac_cook_1a --exact",
        ),
        common=("runs", "size", "cases", "methods", "draws", "seed", "workers", "journal", "exact", "format"),
    ),
}
