import mpmath
import numpy as np
import pytest
from scipy import stats

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.files import Files
from sojourn.engine.language.fits import read_fit
from sojourn.engine.language.laws import constant_law
from sojourn.engine.language.scope import Scope

LAWS = {
    "exponential": (lambda t, r: r * mpmath.exp(-r * t), lambda t, r: mpmath.exp(-r * t)),
    "weibull": (
        lambda t, k, s: k / s * (t / s) ** (k - 1) * mpmath.exp(-((t / s) ** k)),
        lambda t, k, s: mpmath.exp(-((t / s) ** k)),
    ),
    "lognormal": (
        lambda t, m, s: mpmath.npdf(mpmath.log(t), m, s),
        lambda t, m, s: mpmath.ncdf(-mpmath.log(t), -m, s),
    ),
    "gamma": (
        lambda t, a, r: r**a * t ** (a - 1) * mpmath.exp(-r * t) / mpmath.gamma(a),
        lambda t, a, r: 1 - mpmath.gammainc(a, 0, r * t, regularized=True),
    ),
    "normal": (mpmath.npdf, lambda t, m, s: mpmath.ncdf(-t, -m, s)),
}


def fit_of(text, family="weibull"):
    return read_fit("field.csv", family, Files(texts={"field.csv": text}), "delay")


def field(fleet):
    rng = np.random.default_rng(5)
    lives, seen = 900 * rng.weibull(5, 20), rng.uniform(600, 1500, 20)
    rows = [(round(min(a, b), 1), int(a < b), 1) for a, b in zip(lives, seen, strict=True)]
    rows.append((1100.0, 0, fleet))
    return rows, "hours,failed,count\n" + "\n".join(",".join(map(str, row)) for row in rows)


@pytest.mark.parametrize("fleet", [2, 1_000_000])
@pytest.mark.parametrize("family", LAWS)
def test_the_fit_is_the_maximum_to_rounding(family, fleet):
    rows, text = field(fleet)
    fit, (density, tail) = fit_of(text, family), LAWS[family]

    def likelihood(*centre):
        named = zip(fit.names, centre, strict=True)
        arguments = [x if name in ("mu", "mean") else mpmath.exp(x) for name, x in named]
        terms = (n * mpmath.log((density if f else tail)(t, *arguments)) for t, f, n in rows)
        return mpmath.fsum(terms)

    orders = np.eye(len(fit.names), dtype=int)
    with mpmath.workdps(30):

        def slope(order):
            return float(mpmath.diff(likelihood, fit.centre.tolist(), order.tolist()))

        score = np.array([slope(order) for order in orders])
        information = -np.array([[slope(a + b) for a in orders] for b in orders])
    assert np.abs(np.linalg.solve(information, score) / fit.centre).max() < 1e-12
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(information), rtol=1e-5)


def test_the_kaplan_meier_curve_is_scipys():
    text = "t;censored\n3;no\n3;yes\n3;no\n5;yes\n8;no\n9;yes\n" + "1;no\n" * 8
    times, survival = fit_of(text).records.kaplan_meier()
    data = stats.CensoredData(uncensored=[3, 3, 8] + [1] * 8, right=[3, 5, 9])
    assert times.tolist() == [1, 3, 8]
    np.testing.assert_allclose(survival, stats.ecdf(data).sf.evaluate(times))


def test_spellings_of_the_same_records_give_the_same_law():
    spellings = [
        "hours,failed,count\n10.5,1,6\n30,1,6\n40,0,2",
        "Pumps\n\nSerial;Age (h);Censored\n"
        + "7;40;TRUE\n8;40;TRUE\n"
        + "9;30;FALSE\n3;10,5;FALSE\n" * 6,
    ]
    laws = [
        constant_law('fit("f", gamma)', "", Scope(Files(texts={"f": text}))) for text in spellings
    ]
    assert laws[0].moment(1) == pytest.approx(laws[1].moment(1), rel=1e-12)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("hours,failed\n10,no\n20,no", "too few failures"),
        ("hours,failed\n10,yes\n10,yes\n20,no", "too few failures"),
        ("hours,status\n10,1\n15,1\n20,0", "either the units that failed"),
        ("10,1\n15,1\n20,0", "either the units that failed"),
        ("hours,type\n10,F\n15,F\n20,S", "either the units that failed"),
        ("hours,failed,censored\n10,1,0\n15,1,1", "contradict"),
        ("start,end,failed\n3,10,1\n4,15,1", "could hold the times"),
        ("hours,failed,qty\n10,1,1\n15,1,40", "could hold the times"),
        ("hours\n10\n20+\n30", "not a time"),
        ("hours,failed\n10,1\n15,\n20,1", "neither true nor false"),
        ("hours\n0\n10\n20", "failed at time 0"),
    ],
)
def test_doubtful_records_are_refused(text, said):
    with pytest.raises(InputError, match=said) as refusal:
        fit_of(text)
    assert "field.csv" in str(refusal.value)
