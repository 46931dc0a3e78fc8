"""Multilevel fits on the Amex data: beside lme4's, MCMC beside the likelihood fit, and the ladder's held-out AUC.

Needs Rscript with lme4 (Debian: r-cran-lme4), and takes a few minutes, nearly all of them in R.
"""

import argparse
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import SHARED, print_table
from scorecard_core.fitting import fit_card
from scorecard_core.metrics import auc
from scorecard_core.models import MultilevelSettings, fit_grouping, fit_multilevel
from scorecard_core.models.multilevel.result import MultilevelFit
from tasks.project import load_project

MODELS: dict[str, tuple[str, dict[str, object]]] = {
    "random intercept": ("(1 | area)", {"intercepts": ["area"]}),
    "correlated slope": ("(1 + ACBINQ | area)", {"intercepts": ["area"], "slopes": {"area": ["ACBINQ"]}}),
    "cross-classified": (
        "(1 | area) + (1 | occupation) + (1 | shops)",
        {"intercepts": ["area", "occupation", "shops"]},
    ),
}
GLMER = """
suppressMessages(library(lme4))
loans <- read.csv(file("stdin"))
took <- system.time(m <- glmer({formula}, loans, binomial, control = glmerControl(optimizer = "bobyqa")))
cat(took[["elapsed"]], sprintf("%.8f", c(logLik(m), fixef(m))))
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["lme4", "mcmc", "ladder"], help="run one of the three parts")
    only = parser.parse_args().only
    if only in (None, "lme4") and not shutil.which("Rscript"):
        sys.exit("Rscript is not installed. Install r-cran-lme4, or run with --only mcmc.")
    variables = list(json.loads((SHARED / "reference/r_reference.json").read_text())["amex_logit"]["coef"])[1:]
    loans = pd.read_csv(SHARED / "data/amex.csv.gz").join(pd.read_csv(SHARED / "data/amex_groups.csv"))
    loans = loans[loans["CARDHLDR"] == 1].assign(INCOME=loans["INCOME"] / 1000)
    if only in (None, "lme4"):
        print_table([against_lme4(name, loans, variables) for name in MODELS])
    if only in (None, "mcmc"):
        against_likelihood(loans, variables)
    if only in (None, "ladder"):
        held_out_ladder()


def timed_fit(loans: pd.DataFrame, variables: list[str], options: dict[str, object]) -> tuple[float, MultilevelFit]:
    start = time.perf_counter()
    fit = fit_multilevel(
        loans, loans["DEFAULT"], settings=MultilevelSettings.parse({"variables": variables, **options})
    )
    return time.perf_counter() - start, fit


def against_lme4(name: str, loans: pd.DataFrame, variables: list[str]) -> dict[str, object]:
    """Both times are of the fit alone, standard errors included: no start-up and no reading."""
    random, options = MODELS[name]
    script = GLMER.format(formula=f"DEFAULT ~ {' + '.join(variables)} + {random}")
    done = subprocess.run(
        ["Rscript", "-e", script.strip()], input=loans.to_csv(), capture_output=True, text=True, check=True
    )
    theirs, log_likelihood, *fixed = map(float, done.stdout.split())
    ours, fit = timed_fit(loans, variables, options)
    return {
        "model": name,
        "ours, s": ours,
        "lme4, s": f"{theirs:.1f}",
        "times faster": round(theirs / ours),
        "log-likelihood gap": f"{(fit.log_likelihood or 0) - log_likelihood:.5f}",
        "largest coefficient gap": f"{(fit.fixed['estimate'] - fixed).abs().max():.5f}",
    }


def against_likelihood(loans: pd.DataFrame, variables: list[str]) -> None:
    options = MODELS["cross-classified"][1]
    best = timed_fit(loans, variables, options)[1]
    before = time.process_time()
    seconds, sampled = timed_fit(loans, variables, {**options, "method": "mcmc"})
    busy = time.process_time() - before
    posterior = sampled.posterior
    assert posterior is not None
    gap = ((sampled.fixed["estimate"] - best.fixed["estimate"]) / best.fixed["std_error"]).abs().max()
    print(
        f"\nMCMC, cross-classified: {seconds:.0f} s ({busy:.0f} s of CPU); largest R-hat {posterior.r_hat:.3f}; "
        f"fewest effective draws {posterior.summary['effective_draws'].min():.0f}; DIC {posterior.dic:.1f} with "
        f"{posterior.effective_parameters:.1f} effective parameters; coefficients within {gap:.2f} standard errors of "
        "the likelihood fit.\n"
    )
    spread = sampled.spread.assign(likelihood=best.spread["estimate"]).rename(columns={"estimate": "posterior mean"})
    print_table(spread[["grouping", "likelihood", "posterior mean", "low", "high"]].to_dict("records"))


def held_out_ladder(splits: int = 5) -> None:
    """The likelihood fits of examples/amex.yaml on random 60/40 splits. Groups and bins are learnt anew in each."""
    project = load_project(Path(__file__).parents[1] / "examples/amex.yaml")
    loans = pd.read_csv(SHARED / "data/amex.csv.gz").query("CARDHLDR == 1")
    bad = loans["DEFAULT"].to_numpy()
    X = loans.drop(columns=["CARDHLDR", "DEFAULT", *project.features.exclude, *project.features.protected])
    rows = []
    for seed in range(splits):
        train = np.random.default_rng(seed).permutation(len(X)) < 0.6 * len(X)
        card = fit_card(X[train], bad[train])
        groups = {name: fit_grouping(X[train], each) for name, each in project.models.groups.items()}
        risks = {"card": -card.total(X)}
        for name, settings in project.models.multilevel.items():
            if settings.method != "mcmc":
                fit = fit_multilevel(X[train], bad[train], settings=settings, groups=groups, card=card)
                risks[name] = -fit.card.total(X) if fit.card else fit.predict(X)
        rows += [(name, auc(bad[train], risk[train]), auc(bad[~train], risk[~train])) for name, risk in risks.items()]
    by_model = pd.DataFrame(rows, columns=["model", "training AUC", "held-out AUC"]).groupby("model", sort=False)
    table = by_model.mean().assign(lowest=by_model["held-out AUC"].min(), highest=by_model["held-out AUC"].max())
    print()
    print_table(table.reset_index().to_dict("records"))


if __name__ == "__main__":
    main()
