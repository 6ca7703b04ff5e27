"""The biases that the papers print. In each tuple the cases run: both right, π wrong, y wrong, both wrong."""

from typing import NamedTuple

Figures = tuple[float | None, ...]
_ = None


class Printed(NamedTuple):
    """``biases`` maps (target, method) to its cases; ``runs`` is the paper's number, 0 for an exact result."""

    title: str
    scenario: str
    runs: int
    rounding: float
    biases: dict[tuple[str, str], Figures]
    options: dict[str, object] = {}  # noqa: RUF012


def _one(target: str, **biases: Figures) -> dict[tuple[str, str], Figures]:
    return {(target, method): figures for method, figures in biases.items()}


def _line(method: str, case: int, *figures: float) -> dict[tuple[str, str], Figures]:
    terms = ("intercept", "arm[1]", "time", "arm[1]:time")
    return {(term, method): (*[_] * case, figure) for term, figure in zip(terms, figures, strict=True)}


MEAN, SELECTED = "All subjects", {"selection": "forward"}
TRANSITIONS = [
    f"transition: {name} at {visit}"
    for visit, names in enumerate([[], ["lag(1)"], ["lag(2)", "lag(1)"]], 1)
    for name in ["intercept", "arm[1]", *names]
]
# fmt: off
TABLES = [
    Printed("Qiu and Messer, Table 1", "qiu_messer_moderate", 500, 0.005, _one(
        MEAN, aipw_i=(-0.01, 0, -0.01, -0.68), aipw_s=(-0.01, 0.04, -0.04, -0.62), paik=(-0.01, _, -0.65),
        bang_robins=(-0.01, -0.01, 0, -0.64), mmrm=(-0.01, _, -0.60), wgee=(0, 0.03, 0, -0.62), gee=(-0.09, _, -2.18),
    ), SELECTED),
    Printed("Qiu and Messer, Table 2", "qiu_messer_moderate_slopes", 500, 0.005, {
        **_one("arm[1]", aipw_i=(0.01, 0.01, 0.01, 0.01), aipw_s=(0.01, 0.01, 0.01, 0.01), paik=(0.01, _, 0.01)),
        **_one("time", aipw_i=(0, 0, 0, -0.29), aipw_s=(0, -0.01, 0, -0.32), paik=(0, _, -0.59)),
        **_one("time:arm[1]", aipw_i=(-0.01, -0.01, -0.01, 0.05), aipw_s=(-0.01, 0.02, -0.01, 0.10),
            paik=(-0.01, _, 0.67)),
    }),
    Printed("Qiu and Messer, Table 5", "qiu_messer_extreme", 500, 0.005, _one(
        MEAN, aipw_i=(-0.01, -0.01, -0.02, -0.76), aipw_s=(-0.02, 0.04, -0.03, -0.78), paik=(-0.01, _, -0.76),
        bang_robins=(-0.02, -0.02, -0.22, -0.82), mmrm=(-0.01, _, -0.67), wgee=(0, 0.03, 0.16, -0.41),
        gee=(-0.14, _, -2.78),
    ), SELECTED),
    Printed("Qiu and Messer, Table 6", "qiu_messer_extreme_slopes", 500, 0.005, {
        **_one("arm[1]", aipw_i=(0.01, 0.01, 0.01, 0.01), aipw_s=(0.01, 0.01, 0, 0.01), paik=(0.01, _, 0.01)),
        **_one("time", aipw_i=(0.01, 0.01, 0, -0.32), aipw_s=(0.01, -0.01, 0, -0.34), paik=(0.01, _, -0.90)),
        **_one("time:arm[1]", aipw_i=(-0.01, -0.01, 0, 0.06), aipw_s=(-0.01, 0.02, 0, 0.10), paik=(-0.01, _, 1.24)),
    }),
    Printed("Daniel, Table 9.1", "daniel_univariate", 1000, 0.005, _one(
        MEAN, ipw=(-0.01, -0.36), paik=(0, _, -0.35), bang_robins=(0, 0, -0.01, -0.35), drmi=(0, -0.01, -0.02, -0.35),
    )),
    Printed("Daniel, Table 9.2", "daniel_monotone", 1000, 0.005, _one(
        MEAN, ipw=(-0.11, -3.21), paik=(0.06, _, -4.99), bang_robins=(0.06, 0.06, -0.36, -2.35),
        drmi=(0.07, 0.08, -0.37, -2.37),
    )),
    Printed("Daniel, Table 9.3", "daniel_non_monotone", 1000, 0.005, _one(
        MEAN, ipw=(0, -0.59), mi=(-0.01, _, 3.07e31), drmi=(-0.02, -0.03, 0, 2.32),
    )),
    Printed("Daniel, Table 9.4", "daniel_cross_sectional", 1000, 0.005, _one(
        MEAN, ipw=(0.01, 0.25), mi=(0, _, 0.49), drmi=(0, 0, -0.04, 0.22),
    )),
    # Net of the printed full-data bias of −0.045, which comes from the thesis's generator.
    Printed("Daniel, Table 12.2", "daniel_binary", 1000, 0.001, _one(
        "arm[1]", gee=(-0.032,), wgee_cluster=(-0.030, -0.135), wgee=(-0.018, 0.239), mi_gee=(0.040, _, -0.067),
        robins_rotnitzky=(-0.037, -0.154, -0.043, -0.059), bang_robins=(0.009, 0.006, -0.116, -0.058),
        drmi=(0.068, 0.045, 0.034, 0.046),
    )),
    *(
        Printed(f"McIsaac and Cook, Table {name[0]}, δ sim{1 + (name[1] == 'b')}", f"mcisaac_cook_{name}", 0, 0.001,
            _one(
            "1 - 0", complete_case=(_, _, _, cc), mi=(_, _, _, mi), ipw=(_, _, _, ipw), aipw_i=(_, _, _, aipw),
        ))
        for name, (cc, mi, ipw, aipw) in {
            "1a": (-0.122, -0.209, 0.186, 0.024), "1b": (0.135, -0.048, 0.230, 0.029),
            "2a": (0.016, -0.029, 0.050, -0.003), "2b": (0.061, 0.002, 0.058, -0.001),
        }.items()
    ),
    Printed("Beunckens et al., Tables 1 and 4", "beunckens_gm1", 500, 0.0001, {
        **_line("wgee_cluster", 0, -0.3956, 0.1225, 0.1018, -0.1356),
        **_line("mi_gee", 2, -0.0169, 0.0195, 0.0088, -0.0058),
    }),
    Printed("Beunckens et al., Table 2", "beunckens_gm2_transition", 500, 0.0001, {
        (name, "mi_transition"): (bias,) for name, bias in zip(
            TRANSITIONS, (-0.0313, 0.0369, 0.0317, 0.0041, 0.0241, 0.0798, 0.0090, 0.0382, -0.0971), strict=True)
    }),
    Printed("Beunckens et al., Tables 3 and 5", "beunckens_gm3", 449, 0.0001, {
        **_line("mi_gee", 0, 0.0015, 0.0056, -0.0004, -0.0061),
        **_line("wgee_cluster", 1, -0.1855, -0.1380, 0.3100, 0.0367),
    }),
    Printed("Beunckens et al., Tables 6 and 7", "beunckens_gm2", 500, 0.0001, {
        **_line("mi_transition", 0, -0.0595, 0.0461, 0.0379, -0.0142),
        **_line("wgee_cluster", 0, -0.4223, -0.1451, 0.1241, 0.0792),
        **_line("mi_gee", 0, -0.0562, 0.0530, 0.0343, -0.0233),
    }),
]
# fmt: on
