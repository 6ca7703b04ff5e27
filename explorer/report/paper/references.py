"""The works that the methods paragraphs cite."""

from explorer.methods.base import Method

REFERENCES = {
    "Carpenter, Roger and Kenward 2013": "Analysis of longitudinal trials with protocol deviation: a framework for "
    "relevant, accessible assumptions, and inference via multiple imputation. Journal of Biopharmaceutical "
    "Statistics 23, 1352–1371.",
    "Bang and Robins 2005": "Doubly robust estimation in missing data and causal inference models. "
    "Biometrics 61, 962–973.",
    "Beunckens, Sotto and Molenberghs 2008": "A simulation study comparing weighted estimating equations with multiple "
    "imputation based estimating equations for longitudinal binary data. Computational Statistics & Data "
    "Analysis 52, 1533–1548.",
    "McIsaac and Cook 2017": "Statistical methods for incomplete data: some results on model misspecification. "
    "Statistical Methods in Medical Research 26, 248–267.",
    "Daniel 2009": "On aspects of robustness and sensitivity in missing data methods. PhD thesis, "
    "University of London.",
    "Michiels 1999": "Statistical models for incomplete longitudinal data. PhD thesis, Limburgs Universitair Centrum.",
    "Qiu and Messer 2023": "An efficient doubly-robust imputation framework for longitudinal dropout, with an "
    "application to an Alzheimer's clinical trial. Annals of Applied Statistics 17, 2473–2493.",
    "Coffman, Edelman and Woolson 2016": "To condition or not condition? Analysing ‘change’ in longitudinal randomised "
    "controlled trials. BMJ Open 6, e013096.",
    "Kenward and Roger 1997": "Small sample inference for fixed effects from restricted maximum likelihood. "
    "Biometrics 53, 983–997.",
    "Mallinckrodt et al. 2008": "Recommendations for the primary analysis of continuous endpoints in longitudinal "
    "clinical trials. Drug Information Journal 42, 303–319.",
    "Brown 1990": "Protecting against nonrandomly missing data in longitudinal studies. Biometrics 46, 143–155.",
    "Diggle and Kenward 1994": "Informative drop-out in longitudinal data analysis. Applied Statistics 43, 49–93.",
    "Liang and Zeger 1986": "Longitudinal data analysis using generalized linear models. Biometrika 73, 13–22.",
    "Paik 1997": "The generalized estimating equation approach when data are not missing completely at random. "
    "JASA 92, 1320–1329.",
    "Robins and Rotnitzky 1995": "Semiparametric efficiency in multivariate regression models with missing data. "
    "JASA 90, 122–129.",
    "Robins, Rotnitzky and Zhao 1995": "Analysis of semiparametric regression models for repeated outcomes in the "
    "presence of missing data. JASA 90, 106–121.",
    "Rubin 1987": "Multiple Imputation for Nonresponse in Surveys. Wiley.",
    "White et al. 2007": "Eliciting and using expert opinions about dropout bias in randomized controlled trials. "
    "Clinical Trials 4, 125–139.",
    "Wolbers et al. 2022": "Standard and reference-based conditional mean imputation. Pharmaceutical Statistics 21, "
    "1246–1257.",
}


def cited(method: Method) -> str:
    """A method's sources by author and year, without their sections."""
    return "; ".join(part.split(", §")[0].split(", ch.")[0] for part in method.source.split("; "))


def references_in(text: str) -> list[str]:
    """Every work that the text cites, in full and sorted."""
    return [f"{source}. {title}" for source, title in sorted(REFERENCES.items()) if source in text]
