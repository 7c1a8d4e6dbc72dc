"""The checks of samplers that are put together: a paper's list with a stock step in it, and a tilted fused step."""

from functools import partial

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep
from scipy.special import expit

from spatialzoo.custom_steps import TruncatedStickBreaking
from spatialzoo.custom_steps.core.stock import SlotGibbs
from spatialzoo.numerics.mixing import effective_size
from spatialzoo.sampling import steps
from spatialzoo.validation.harness import oracle_errors
from spatialzoo.validation.harness.exact_checks import until_precise
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run
from spatialzoo.validation.harness.suite import Suite, by_verdict

#: Each case has one of these.
_TILTED = ("p", "atom_precision", "lambda", "tau2_mu", "residual_sd", "odds")


def stock_entries(suite: Suite, setting: Setting) -> Outcome:
    """Each entry of a paper's list in turn gives way to PyMC's own steps, and the list must still match the oracle."""
    cases = [case for case, sampler in suite.pairs if sampler == "paper"]
    lists = {case: steps(oracle_errors.problem_named(case).build(), "paper") for case in cases}
    return by_verdict(
        setting.starmap(entry_row, [(case, type(own).__name__) for case in cases for own in lists[case]])
    )


def entry_row(case: str, name: str) -> Row:
    model, expected = oracle_errors.load_case(case)
    errors = partial(oracle_errors.errors, expected=expected)
    return {"case": case, "entry": name} | until_precise(model, replaced(name, model), errors, 0.018, 2000)


def replaced(name: str, model: pm.Model) -> list[BlockedStep]:
    """Gibbs steps for what is discrete, slices where the likelihood is a step function, and NUTS for the rest."""
    entries = steps(model, "paper")
    entry = entries[place := [type(own).__name__ for own in entries].index(name)]
    made, smooth = [], [rv for rv in entry.variables if rv.dtype.startswith("float")]
    for rv in (rv for rv in entry.variables if rv not in smooth):
        if rv.name == "gamma":
            made.append(pm.BinaryGibbsMetropolis([rv], model=model))
        else:
            slots = len(model.coords["slot" if rv.name == "cluster" else "atom"])
            made.append(SlotGibbs([rv], slots=slots, model=model, tries=2))
    if smooth:
        is_stepped = isinstance(entry, TruncatedStickBreaking) and entry.prior.kind == "ardp"
        made.append(
            pm.Slice(smooth, model=model, blocked=True) if is_stepped else pm.NUTS(smooth, model=model)
        )
    return [*entries[:place], *made, *entries[place + 1 :]]


def tilts(suite: Suite, setting: Setting) -> Outcome:
    """A potential multiplies even odds by e. The fused step must be kept, and give those odds to within 4 MCSE."""
    return by_verdict(setting.map(partial(tilt_row, suite), list(suite.cases)))


def tilt_row(suite: Suite, case: str) -> Row:
    built = suite.cases[case]({})
    name = next(name for name in _TILTED if name in built.named_vars)
    draws = run(built, draws=1500, tune=200)["posterior"][name].values.reshape(4, 1500, -1)[..., 0]
    middle = np.median(draws)
    with built.copy() as model:
        pm.Potential("tilt", 1.0 * (model[name].ravel()[0] > middle))
    result = run(model, draws=1500, tune=200)
    above = result["posterior"][name].values.reshape(4, 1500, -1)[..., 0] > middle
    # The built model's draws carry the median's own error into the MCSE.
    share = expit(1.0)
    gaps = above - share - ((draws > middle) - 0.5) * 4 * share * (1 - share)
    mcse = gaps.std() / np.sqrt(effective_size(gaps[None])[0])
    is_precise = mcse < 0.02 and "corrected for the added terms" in result.attrs["steps"]
    verdict = "disagree" if abs(gaps.mean()) > 4 * mcse else "agree" if is_precise else "inconclusive"
    return {"case": case, "error": gaps.mean(), "mcse": mcse, "verdict": verdict}
