"""The conditionals of labels, their atoms and a CAR field, against the model's own `logp`, and their look-alikes."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialzoo as sz
from spatialzoo.custom_steps.conditionals.car_terms import CarTerms
from spatialzoo.custom_steps.conditionals.labels import LabelTerms, with_labels_as_input
from spatialzoo.custom_steps.conditionals.terms import Terms, jittered
from spatialzoo.custom_steps.core.transforms import Codec

N = K = 4  # so that an array of atoms can be mistaken for one of sites
CHAIN = sz.Graph.from_positions(range(N))
REPEATS = np.array([0, 0, 3, 1, 2, 3])
#: From atoms and labels to a mean; whether the sites are apart; and whether the atoms are, given the labels.
USES = {
    "looked up": (lambda a, z: a[z], True, True),
    "transformed first": (lambda a, z: pt.tanh(1 + a)[z], True, True),
    "for repeated sites": (lambda a, z: a[z[REPEATS]], True, True),
    "then repeated": (lambda a, z: a[z][REPEATS], True, True),
    "as columns": (lambda a, z: pt.stack([a, a**2])[:, z], True, True),
    "one column": (lambda a, z: pt.stack([a, a**2], axis=1)[z, 1], True, True),
    "reversed atoms": (lambda a, z: a[::-1][z], True, False),
    "ordered atoms": (lambda a, z: pt.cumsum(a)[z], True, False),
    "centred atoms": (lambda a, z: (a - a.mean())[z], True, False),
    "against the first": (lambda a, z: a[z] - a[0], True, False),
    "also by site": (lambda a, z: a[z] + a, True, False),
    "by a coarser label": (lambda a, z: a[z // 2], True, False),
    "centred sites": (lambda a, z: a[z] - a[z].mean(), False, False),
    "a neighbour's too": (lambda a, z: a[z] + pt.roll(a[z], 1), False, False),
    "by the label of a label": (lambda a, z: a[z[z]], False, False),
    "tied only if all are last": (lambda a, z: a[z] * pt.any(z < K - 1), False, False),
}
LIKELIHOODS = {
    "student": lambda mean, y: pm.StudentT("y", 4, mean, sigma=pm.HalfNormal("sigma"), observed=y),
    "counts": lambda mean, y: pm.NegativeBinomial(
        "y", mu=pt.exp(mean), alpha=3, observed=np.round(3 * abs(y))
    ),
    "missing": lambda mean, y: pm.Normal("y", mean, observed=np.where(y == y.max(), np.nan, y)),
    "vectors": lambda mean, y: pm.MvNormal(
        "y", mean[..., None] * [1, 2], np.eye(2) + 0.5, observed=y[..., None] * [1, -1]
    ),
    "potential": lambda mean, y: pm.Potential("y", -pt.sum(abs(mean - y))),
}
LABELS = {
    "restaurant": lambda: sz.models.ChineseRestaurant("z", N, K),
    "categorical": lambda: pm.Categorical("z", [0.1, 0.2, 0.3, 0.4], shape=N),
    "dp": lambda: sz.models.StickBreakingLabels("z", CHAIN, prior="dp", atoms=K),
    "ardp": lambda: sz.models.StickBreakingLabels("z", CHAIN, prior="ardp", atoms=K),
}
pytestmark = pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning", "ignore::RuntimeWarning")


@pytest.fixture(autouse=True, scope="module")
def uncompiled():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def observe(mean, likelihood):
    shape = tuple(mean.shape.eval())
    LIKELIHOODS[likelihood](mean, np.cos(np.arange(np.prod(shape))).reshape(shape))


def check_labels(use, likelihood="student", kind="restaurant", positive=False):
    with pm.Model() as model:
        z, scale = LABELS[kind](), pm.HalfNormal("scale")
        atoms = pm.Gamma("atoms", 2, scale, shape=K) if positive else pm.Normal("atoms", 0, scale, shape=K)
        observe(USES[use][0](atoms, z), likelihood)
    terms, prior = Terms(model), getattr(model.named_vars.get("z_V", z).tag, "label_prior", None)
    terms, value = (terms, terms.value(z)) if prior is None else with_labels_as_input(terms, z, prior)
    own = list(prior.names.values()) if prior else ["z"] * (kind == "restaurant")
    labels = LabelTerms(terms, value, K, own)
    assert (not labels.doubt, labels.find_atoms(model.free_RVs) == [atoms]) == USES[use][1:]
    if labels.doubt:
        return
    rng, key = np.random.default_rng(0), terms.value(atoms).name
    logp = model.compile_logp([term for term in model.basic_RVs + model.potentials if term.name not in own])
    point, by_table, wholes = jittered(model.initial_point(0), rng) | {key: np.linspace(-1, 1.5, K)}, [], []

    def with_labels(point):
        if kind != "ardp":
            return point, point["z"]
        values = Codec(model, model.free_RVs).decode(point)
        return point, prior.labels({"V": values["z_V"], "gamma": values["z_gamma"]})

    table = labels.tabulator()(point, rng)
    for _ in range(8):
        state, z_now = with_labels(
            point
            | ({"z_gamma": 5 * rng.normal(size=N)} if kind == "ardp" else {"z": rng.integers(K, size=N)})
        )
        wholes.append(logp(state))
        by_table.append(table[np.arange(N), z_now].sum())
    assert np.ptp(wholes) > 0.01
    assert np.ptp(np.subtract(wholes, by_table)) < 1e-9
    if USES[use][2]:
        each = terms.compiled([atoms], [labels.atom_graphs([atoms])[1]]).at(state | {value.name: z_now})
        for atom in range(K):
            moved = state[key] + (np.arange(K) == atom) * rng.normal()
            by_atom = each(moved)[0] - each(state[key])[0]
            np.testing.assert_allclose(
                by_atom, (np.arange(K) == atom) * (logp(state | {key: moved}) - logp(state)), atol=1e-9
            )


@pytest.mark.parametrize("use", USES)
@pytest.mark.slow
def test_each_use_of_labels_is_told_from_its_look_alikes(use):
    check_labels(use)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(*(st.sampled_from(list(choices)) for choices in (USES, LIKELIHOODS, LABELS)), st.booleans())
@pytest.mark.slow
def test_random_models_with_labels(use, likelihood, kind, positive):
    check_labels(use, likelihood, kind, positive)


FIELD_USES = {
    "as it is": (lambda x: x, True),
    "repeated": (lambda x: pt.tanh(x)[REPEATS], True),
    "broadcast": (lambda x: x * np.array([[1.0], [-2.0]]), True),
    "centred": (lambda x: x - x.mean(), False),
    "blurred": (lambda x: (np.eye(N) + np.eye(N, k=1)) @ x, False),
}


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(list(FIELD_USES)),
    st.sampled_from(list(LIKELIHOODS)),
    st.sampled_from([None, "ising", "coins"]),
)
@pytest.mark.slow
def test_random_models_with_a_field(use, likelihood, switches):
    with pm.Model() as model:
        field = sz.models.GeneralizedCAR("field", CHAIN, pm.Uniform("rho", 0, 1), pm.HalfNormal("variance"))
        gamma = {"ising": lambda: sz.models.Ising("gamma", CHAIN, -0.3, 0.8), None: lambda: None}.get(
            switches, lambda: pm.Bernoulli("gamma", 0.3, shape=N)
        )()
        observe(FIELD_USES[use][0](field if gamma is None else gamma * field), likelihood)
    sites = CarTerms(terms := Terms(model), field, gamma)
    assert (not sites.obstacle) == FIELD_USES[use][1]
    if not sites.obstacle:
        rng = np.random.default_rng(0)
        point, gaps = jittered(terms.point, rng), []
        logp = model.compile_logp([term for term in model.basic_RVs + model.potentials if term is not field])
        local = terms.compiled(sites.values, [sites.graph]).at(point)
        for _ in range(6):
            state = {"gamma": rng.integers(2, size=N)} if switches else {}
            state["field"] = rng.normal(size=N)
            gaps.append(
                logp(point | state) - local(*state.values())[0].sum() - sites.ising.log_density(state)
            )
        assert np.ptp(gaps) < 1e-9
