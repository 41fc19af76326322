"""Every model, in the order in which `auto` considers them."""

from warranty_core.models.lifetime import LIFETIME
from warranty_core.models.use_rate import USE_RATE

MODELS = {
    kind.name: kind
    for kind in (
        USE_RATE,
        LIFETIME,
    )
}
