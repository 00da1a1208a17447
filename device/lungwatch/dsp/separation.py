"""Every way of splitting sound into a stationary and a transient part, behind one interface."""

from typing import Literal, TypeAlias, get_args

from lungwatch.dsp.integer import Arithmetic
from lungwatch.dsp.prediction import PredictionKernel, PredictionSettings
from lungwatch.dsp.streaming import Separator
from lungwatch.dsp.whitened import WhitenedKernel, WhitenedSettings
from lungwatch.dsp.whitened_fixed import WhitenedFixedKernel
from lungwatch.dsp.wpst import WpstKernel, WpstSettings
from lungwatch.dsp.wtst import WtstKernel, WtstSettings
from lungwatch.errors import UsageError

__all__ = ["METHODS", "PUBLISHED", "TUNED", "Arithmetic", "Method", "Separator", "Settings", "make_separator"]

Method: TypeAlias = Literal["wpst", "wtst", "mst", "st"]
Settings: TypeAlias = WhitenedSettings | WpstSettings | WtstSettings | PredictionSettings

METHODS: tuple[Method, ...] = get_args(Method)
PUBLISHED: dict[str, Settings] = {
    "wpst": WpstSettings(),
    "wtst": WtstSettings(),
    "mst": PredictionSettings(),
    "st": PredictionSettings(statistics="second", order=15, kappa=2.0),
}
TUNED: dict[str, Settings] = {
    "wpst": WpstSettings(aligned=True, best_basis=False),
    "mst": PredictionSettings(unit="rms", theta=0.6, kappa=2.0),
}
"""Settings that keep more of the crackles on chest recordings. docs/methods.md gives their figures."""


def make_separator(method: Method | Settings | None = None, *, arithmetic: Arithmetic = "float") -> Separator:
    """A method at its published setting, at settings of your own, or with None the daemon's separator.

    Feed it sound at its `rate_hz`. To vary a published setting, use `dataclasses.replace(PUBLISHED[name])`.
    """
    if arithmetic not in get_args(Arithmetic):
        raise UsageError(f"the arithmetic must be float or fixed, not {arithmetic!r}")
    if isinstance(method, str) and method not in PUBLISHED:
        raise UsageError(f"the method must be one of {', '.join(METHODS)}, not {method!r}")
    settings = PUBLISHED[method] if isinstance(method, str) else method or WhitenedSettings()
    if isinstance(settings, WhitenedSettings):
        return Separator(WhitenedFixedKernel(settings) if arithmetic == "fixed" else WhitenedKernel(settings))
    if arithmetic == "fixed":
        name = method if isinstance(method, str) else "this method"
        raise UsageError(f"{name} has no integer form; only the default separator runs in fixed point")
    if isinstance(settings, WpstSettings):
        return Separator(WpstKernel(settings))
    if isinstance(settings, WtstSettings):
        return Separator(WtstKernel(settings))
    return Separator(PredictionKernel(settings))
