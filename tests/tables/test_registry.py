"""One entry in the registry puts a measure in every table."""

import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import bayesloss as bl
from bayesloss.measures import registry
from tests.support import weibull_claims


def test_a_listed_measure_is_offered_by_every_result_and_plot(monkeypatch):
    listed = registry.Listed(registry.QUANTILE, lambda curve, level, _: curve.value_at_risk(level))
    monkeypatch.setitem(registry.RISK_MEASURES, "quantile", listed)
    fit, columns = bl.fit(weibull_claims(), "weibull"), ["estimate", "lower", "upper", "empirical"]
    for result in (fit, fit.bootstrap(50), bl.compare(weibull_claims(), ["weibull"])):
        new, known = (result.risk([0.9], measures=name) for name in ("quantile", "VaR"))
        assert_allclose(new[columns], known[columns], rtol=1e-9)
    for source in (fit, fit.distribution):
        ax = bl.plots.risk(source, measure="quantile", levels=[0.5, 0.9], ax=Figure().subplots())
        assert ax.lines[0].get_ydata()[1] == pytest.approx(float(fit.distribution.icdf(0.9)))
