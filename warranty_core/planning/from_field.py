"""Planning values that are not given, taken from the link between a lab test and the field."""

from warranty_core.cover import Warranty
from warranty_core.errors import FitError
from warranty_core.fleet import Fleet
from warranty_core.life.models.background import Background
from warranty_core.life.models.frailty import FieldLink, Frailty, FrailtySettings, link_mode
from warranty_core.life.models.frailty.families import Gamma
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.repeats import claims_name_their_units


def field_values(
    fleet: Fleet,
    warranty: Warranty,
    options: FitOptions,
    background: Background,
    mode: str,
    k: float | None,
    mu: float | None,
) -> FieldLink:
    """With a shape `k` or a rate `mu`, the frailty is a gamma, and the one that is not given comes from the fit.

    If the fit reduces to another family, that one is set so that k / μ is the fitted mean frailty.
    """
    if k or mu:
        options = options.with_settings(FrailtySettings(Gamma.name))
    link = link_mode(fleet, warranty, options, background, mode)
    spread_unknown = fleet.recurrent and not claims_name_their_units(fleet) and link.frailty.k is None
    if spread_unknown and not (k or mu) and options.unit_variation != "none":
        raise FitError(
            f"The claims of mode {mode} recur and do not name their units, so they show the mean frailty but not its "
            'spread. Give `frailty_k` as a planning value, or set `unit_variation = "none"` if all units are alike.'
        )
    frailty = link.frailty
    if k:
        frailty = Frailty.gamma(k, mu or (frailty.gamma_k or k) / frailty.mean)
    elif mu:
        frailty = Frailty.gamma(frailty.gamma_k or mu * frailty.mean, mu)
    return link._replace(frailty=frailty)
