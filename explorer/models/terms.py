"""Evaluate a formula's terms on a cohort. Only the operations written out here can run."""

import ast
from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import OptionError, unknown
from explorer.core.trial import Trial
from explorer.data.labels import spelled
from explorer.models.cohort import MISSING, Category, Cohort
from explorer.models.formula import KEYWORDS, Factor, Formula, Term, backticked, bare

MAX_COLUMNS = 400
MAX_SPLINE = 10
OUTCOMES = {"previous", "history", "change"}
CLOCK = {"time", "visit"}
# What is known of the treatment at each visit, even a missed one. A covariate of the same name comes first.
TREATMENT = {"off_treatment", "off_before", "taken"}
# `names_in` gives an auxiliary variable's name after this mark.
AUXILIARY = "~"
# Marks the column in which a baseline on another scale stands for the previous outcome, so that it has its own slope.
OTHER_SCALE = "[baseline]"
Operation = type[ast.AST] | str
"""An operator's node, or a function's name."""
OPERATIONS: dict[Operation, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    "I": np.positive,
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
}

Columns = dict[str, Array]
"""Named columns, each broadcastable to (replicates, subjects)."""
Subjects = slice | Array
"""Some subjects' positions in the cohort."""
Value = Columns | Category | str


class Scope(NamedTuple):
    """Where terms are evaluated: at a visit, on outcomes (B, T, n), for some subjects, perhaps all put in one arm.

    ``y`` may go on past the T visits with the auxiliary variables, as `Cohort.with_auxiliaries` lays them out.
    """

    cohort: Cohort
    visit: int
    y: Array
    rows: Subjects = slice(None)
    arm: int | None = None


def of_subjects(y: Array, rows: Subjects) -> Array:
    """``y[..., rows]``, with each visit's values kept side by side in memory, as indexing by an array would not."""
    return y[..., rows] if isinstance(rows, slice) else y.take(rows, axis=-1)


def as_subjects(positions: Array) -> Subjects:
    """The positions as a slice if they run on without a break, since a slice copies nothing."""
    if len(positions) and (np.diff(positions) == 1).all():
        return slice(positions[0], positions[-1] + 1)
    return positions


def resolve(name: str, trial: Trial) -> str:
    """A keyword, or a covariate's name in backticks."""
    own = bare(name)
    if own == name and name in KEYWORDS:
        if name == "baseline" and trial.baseline is None:
            raise OptionError("This trial has no baseline. Remove that term, or choose a baseline on the Data page.")
        return name
    if own in trial.covariates:
        return backticked(own)
    known = {trial.arm_name: "arm", **({trial.baseline_name: "baseline"} if trial.baseline is not None else {})}
    known |= {column: backticked(column) for column in trial.covariates}
    by_case = {key.casefold(): value for key, value in known.items()}
    if own in TREATMENT and own not in known:
        role = "taken" if own == "taken" else "off_treatment"
        if (trial.taken if own == "taken" else trial.stop) is None:
            raise OptionError(
                f"The term {own} needs the role {role}. Give it when the file is read, or remove the term."
            )
        return own
    if own not in known and own in trial.auxiliary:
        raise OptionError(f"{own} is measured at each visit. Write previous({name}) or history({name}).")
    if own.casefold() not in by_case:
        raise OptionError(
            f"{unknown('term', own, [*KEYWORDS, *trial.covariates])} If it is a column of the file, name it among "
            "the covariates when the file is read."
        )
    return known.get(own, by_case[own.casefold()])


def names_in(term: Term, trial: Trial) -> set[str]:
    """The keywords, covariates and auxiliary variables that a term reads."""
    names = set()
    for factor in term:
        for name in Counter(factor.names) - Counter(factor.followed) if factor.followed else factor.names:
            names.add(resolve(name, trial))
        names |= {AUXILIARY + auxiliary_named(name, trial) for name in factor.followed}
        if factor.lagged or factor.followed:
            names.add("history")
    return names


def auxiliary_named(name: str, trial: Trial) -> str:
    """An auxiliary variable's own name, from that in a formula."""
    by_case = {own.casefold(): own for own in trial.auxiliary}
    if bare(name).casefold() not in by_case:
        raise OptionError(
            f"{unknown('auxiliary variable', bare(name), trial.auxiliary)} If it is a column of the file, name it in "
            "auxiliary when the file is read."
        )
    return bare(name) if bare(name) in trial.auxiliary else by_case[bare(name).casefold()]


def is_fixed(term: Term, trial: Trial) -> bool:
    """Whether a term is known at the start and the same at every visit."""
    return not names_in(term, trial) & (OUTCOMES | CLOCK | TREATMENT)


def columns(formula: Formula, scope: Scope) -> Columns:
    """The intercept and every term's columns. A term that does not exist yet at this visit has none."""
    result: Columns = {"intercept": np.ones((1, 1))}
    for term in formula:
        for parts in product(*(block.items() for block in blocks(term, formula, scope))):
            values = parts[0][1]
            for _, other in parts[1:]:
                values = values * other
            result[":".join(name for name, _ in parts)] = values
            if len(result) > MAX_COLUMNS:
                raise OptionError(f"The model has more than {MAX_COLUMNS} columns. Use fewer terms or categories.")
    return result


def stack(named: Columns, size: int, names: list[str] | None = None) -> Array:
    """Columns as an array (B or 1, p, size); a name that is absent gives zeros."""
    names = list(named) if names is None else names
    result = np.empty((max(map(len, named.values())), len(names), size))
    for position, name in enumerate(names):
        result[:, position] = named.get(name, 0)
    return result


def blocks(term: Term, formula: Formula, scope: Scope) -> list[Columns]:
    """Each factor's columns. As in R, a category loses its first level when the term without it is in the model."""
    result = []
    for factor in term:
        value = _Evaluator(factor, scope).value(factor.tree)
        if isinstance(value, Category):
            rest = {other.text for other in term if other is not factor}
            first = int(
                not rest or any(rest == {part.text for part in other} for other in formula if len(other) == len(rest))
            )
            value = {f"[{name}]": (value.codes == i) * 1.0 for i, name in enumerate(value.levels) if i >= first}
        if isinstance(value, str):
            raise OptionError(f"The term {factor.text} is only text. Compare it with a column, as in I(sex == 'F').")
        result.append({factor.text + suffix: values for suffix, values in value.items()})
    return result


class _Evaluator:
    """Walks one factor's checked syntax tree, and gives its value in a scope."""

    def __init__(self, factor: Factor, scope: Scope) -> None:
        self.factor = factor
        self.scope = scope

    def value(self, node: ast.expr) -> Value:
        if isinstance(node, ast.Constant):
            return node.value if isinstance(node.value, str) else {"": np.full((1, 1), node.value, float)}
        if isinstance(node, ast.Name):
            return self._name(resolve(self.factor.names[int(node.id[1:])], self.scope.cohort.trial))
        if isinstance(node, ast.UnaryOp):
            return self._apply(type(node.op), node.operand)
        if isinstance(node, ast.BinOp):
            return self._apply(type(node.op), node.left, node.right)
        if isinstance(node, ast.Compare):
            return self._compare(node)
        assert isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
        function = node.func.id
        arguments = [*node.args, *(keyword.value for keyword in node.keywords)]
        if function in ("spline", "bs", "cr") and len(arguments) <= 2:
            return self._spline(arguments[0], self._whole(arguments[1], MAX_SPLINE) if arguments[1:] else 3)
        if len(arguments) != 1:
            raise OptionError(f"{function}() in {self.factor.text} has too many arguments.")
        if function in ("previous", "history"):
            assert isinstance(arguments[0], ast.Name)
            return self._auxiliary(self.factor.names[int(arguments[0].id[1:])], every=function == "history")
        if function == "lag":
            return self._lag(self._whole(arguments[0], self.scope.cohort.visits))
        return self._category(arguments[0]) if function == "C" else self._apply(function, arguments[0])

    def _name(self, name: str) -> Value:
        cohort, visit, y, rows, arm = self.scope
        if name == "arm":
            return Category(cohort.arm[None, rows] if arm is None else np.full((1, 1), arm), cohort.trial.arms)
        if name == "visit":
            return Category(np.full((1, 1), visit), cohort.trial.visits)
        if name == "time":
            return {"": np.full((1, 1), cohort.trial.times[visit])}
        if name == "off_treatment":
            return {"": cohort.chance_off[None, visit, rows]}
        if name == "off_before":
            return {"": cohort.chance_off[None, visit - 1, rows]} if visit else {}
        if name == "taken":
            assert cohort.taken
            return Category(cohort.taken.codes[None, visit, rows], cohort.taken.levels)
        if name == "previous":
            return self._lag(1)
        if name == "history":
            own = of_subjects(y, rows)
            return {f"[{lag}]": own[:, visit - lag] for lag in range(1, visit + 1)}
        if name == "change":
            if visit > 1:
                return {"": y[:, visit - 1, rows] - y[:, visit - 2, rows]}
            return {"": y[:, 0, rows] - cohort.start[rows]} if visit and cohort.start is not None else {}
        values = cohort.baseline if name == "baseline" else cohort.covariates[bare(name)]
        assert values is not None
        return (
            Category(values.codes[None, rows], values.levels)
            if isinstance(values, Category)
            else {"": values[None, rows]}
        )

    def _lag(self, lag: int) -> Columns:
        cohort, visit, y, rows, _ = self.scope
        if lag <= visit:
            return {"": y[:, visit - lag, rows]}
        if lag > visit + 1 or cohort.baseline is None:
            return {}
        return {"" if cohort.trial.baseline_is_outcome else OTHER_SCALE: cohort.baseline[None, rows]}

    def _auxiliary(self, written: str, every: bool) -> Columns:
        """Its value at the visit before or, if ``every``, at all earlier ones. Its baseline counts as one."""
        cohort, visit, y, rows, _ = self.scope
        name = auxiliary_named(written, cohort.trial)
        values, baseline = cohort.auxiliary[name]
        by_visit = y[:, cohort.rows_of(name)] if y.shape[1] > cohort.visits else values[None]
        earlier = [by_visit[:, visit - lag, rows] for lag in range(1, visit + 1)]
        if baseline is not None:
            earlier.append(baseline[None, rows])
        if every:
            return {f"[{lag}]": column for lag, column in enumerate(earlier, 1)}
        return {"": earlier[0]} if earlier else {}

    def _whole(self, node: ast.expr, most: int) -> int:
        if not (isinstance(node, ast.Constant) and isinstance(node.value, int) and 1 <= node.value <= most):
            raise OptionError(f"{self.factor.text} needs a whole number from 1 to {most}.")
        return node.value

    def _numbers(self, node: ast.expr) -> Columns:
        value = self.value(node)
        if isinstance(value, Category) and (codes := self._numeric_codes(node, value)) is not None:
            return {"": codes}
        if isinstance(value, Category | str):
            raise OptionError(f"{self.factor.text} does arithmetic on labels. Use : for an interaction with them.")
        return value

    def _numeric_codes(self, node: ast.expr, value: Category) -> Array | None:
        """A covariate such as a site's number is a category, but arithmetic on it, as in I(site), reads the number."""
        cohort = self.scope.cohort
        if not isinstance(node, ast.Name):
            return None
        whole = cohort.covariates.get(bare(resolve(self.factor.names[int(node.id[1:])], cohort.trial)))
        if not isinstance(whole, Category):
            return None
        try:
            numbers = np.array([np.nan if level == MISSING else float(level) for level in whole.levels])
        except ValueError:
            return None
        known = ~np.isnan(numbers[whole.codes])
        mean = np.average(numbers[whole.codes][known], weights=cohort.weights[0, known])
        return np.nan_to_num(numbers, nan=mean)[value.codes]

    def _apply(self, operation: Operation, *nodes: ast.expr) -> Columns:
        """An operation on ``history`` acts on each of its columns."""
        operands = [self._numbers(node) for node in nodes]
        suffixes = [list(operand) for operand in operands if list(operand) != [""]] or [[""]]
        with np.errstate(all="ignore"):  # A value that is not finite is refused when the model is set up.
            return {
                suffix: OPERATIONS[operation](*(operand.get(suffix, operand.get("")) for operand in operands)) * 1.0
                for suffix in suffixes[0]
                if all(suffix in other for other in suffixes)
            }

    def _compare(self, node: ast.Compare) -> Columns:
        if len(node.ops) > 1:
            raise OptionError(f"{self.factor.text} chains comparisons. Write (a < x) & (x < b).")
        left = self.value(node.left)
        right = node.comparators[0]
        ordering = not isinstance(node.ops[0], ast.Eq | ast.NotEq)
        if not isinstance(left, Category) or (ordering and self._numeric_codes(node.left, left) is not None):
            return self._apply(type(node.ops[0]), node.left, right)
        if not isinstance(right, ast.Constant) or ordering:
            raise OptionError(f"{self.factor.text} can only test a label with == or !=, as in I(sex == 'F').")
        label = str(right.value) if str(right.value) in left.levels else spelled(right.value)
        if label not in left.levels:
            raise OptionError(unknown("label", right.value, left.levels))
        return {"": OPERATIONS[type(node.ops[0])](left.codes, left.levels.index(label)) * 1.0}

    def _observed(self, node: ast.expr, suffix: str) -> Array:
        """An expression's distinct values over all visits, so that knots and levels mean the same in every fit."""
        cohort = self.scope.cohort
        apart = suffix == OTHER_SCALE
        key = (self.factor.text, ast.dump(node), apart)
        if key not in cohort.term_values:
            y = np.where(cohort.seen, cohort.y, np.nan)
            found = [_Evaluator(self.factor, Scope(cohort, t, y))._numbers(node) for t in range(cohort.visits)]
            parts = [part.ravel() for block in found for name, part in block.items() if (name == OTHER_SCALE) == apart]
            values = np.concatenate([np.zeros(0), *parts])
            cohort.term_values[key] = np.unique(values[np.isfinite(values)])
        return cohort.term_values[key]

    def _category(self, node: ast.expr) -> Value:
        value = self.value(node)
        if isinstance(value, Category | str) or list(value) in ([], [OTHER_SCALE]):
            return value
        levels = self._observed(node, "")
        if list(value) != [""] or len(levels) > MAX_COLUMNS // 2:
            raise OptionError(f"{self.factor.text} has too many categories. Use it on one column with few values.")
        nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, value[""])
        return Category(nearest, tuple(f"{level:g}" for level in levels))

    def _spline(self, node: ast.expr, size: int) -> Columns:
        """A natural cubic spline with ``size`` columns and knots at quantiles."""
        result = {}
        for suffix, x in self._numbers(node).items():
            knots = np.unique(np.quantile(self._observed(node, suffix), np.linspace(0, 1, size + 1)))
            result[f"{suffix}[1]"] = x
            cubes = [np.maximum(x - knot, 0) ** 3 for knot in knots]
            slopes = [(cube - cubes[-1]) / (knots[-1] - knot) for cube, knot in zip(cubes[:-1], knots, strict=False)]
            result |= {f"{suffix}[{i + 2}]": slope - slopes[-1] for i, slope in enumerate(slopes[:-1])}
        return result
