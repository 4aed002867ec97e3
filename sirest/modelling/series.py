"""How a model declares the series that it observes and the paths that it is given."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from datetime import date
from numbers import Real
from typing import Literal, TypeAlias, get_args

from sirest.common.errors import InputError, require_known
from sirest.modelling.prior import Prior

Transform: TypeAlias = Literal["level", "log", "count", "share", "gap from mean", "gap from trend"]
Timing: TypeAlias = Literal["average", "sum", "last", "last-week", "week-of-12th"]
POPULATION = "population"


def _require_delay(variable: str, delay: int) -> None:
    if not (isinstance(delay, Real) and 0 <= delay <= 3660 and delay % 1 == 0):
        raise InputError(f"the delay of {variable} is a whole number of days, not {delay!r}.")


@dataclass(frozen=True)
class Observed:
    """A series that a model is estimated on.

    The standard deviation of its measurement error is the parameter `error_VARIABLE`, which is
    zero unless the model or the settings give it a value or a prior.

    Parameters
    ----------
    variable
        The model's variable that the series measures.
    transform
        How the series relates to the variable, and what its error is like.

        - "level": `scale` times the variable, with a normal error in the series' own unit.
        - "log": the same, with a lognormal error.
        - "count": a Poisson count whose mean is the same, with a lognormal error. This needs a
          model with an `InitialState`.
        - "share": a count, of which the variable is the share in the population. Its error is
          relative to the sample's mean.
        - "gap from mean", "gap from trend": an index, whose relative gap from its mean or its
          log-linear trend is the variable's from its steady state, or else from 1.
    timing
        How a longer period relates to the shorter ones in it, whether the series' periods or the
        model's are the longer: their "average", their "sum", or the "last". A weekly model's
        monthly series may also be of the "week-of-12th". By default counts and shares are sums,
        which may come as running totals, and anything else is an average.
    scale
        The series' units for each unit of the variable.
    delay
        The days from the end of a period until its value is published. Backtests wait that long.
    survey
        Whether its values are few and fall on any days. Each then belongs to the period that holds
        its middle day, less the `lag` in days.
    headings
        A regular expression for the headings that name the series in a file, in lower case and
        without accents or punctuation. By default it goes by its own name.
    informs
        Parameters that are not estimated unless some series that informs them is there.
    supports
        Variables of which nothing is reported unless some series that supports them is there.
    priors
        Priors that replace the model's own when this series is there. With None, the parameter
        keeps its default.
    target
        What forecast hubs call the series.
    steady
        For a share, the parameter that is the variable's steady state. It is set to the sample's
        mean.
    part_of
        For a count, another that holds it: "population", or a series whose file may serve for
        both. The counts are checked against it. An epidemic's cases are the part of the
        population, and they decide the sample and the place.
    threshold
        For such cases, a count and a share of the population. The sample begins with the first
        period that reaches both.
    otherwise
        For such cases, other counts. If the cases have no file, the first of these that has one
        takes their place.
    """

    variable: str
    transform: Transform = "level"
    timing: Timing | None = None
    _: KW_ONLY
    scale: float = 1.0
    delay: int = 0
    survey: bool = False
    lag: int = 0
    headings: str = ""
    informs: tuple[str, ...] = ()
    supports: tuple[str, ...] = field(default=(), compare=False)
    priors: Mapping[str, Prior | None] = field(default_factory=dict)
    target: str = ""
    steady: str | None = None
    part_of: str | None = None
    threshold: tuple[float, float] | None = None
    otherwise: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        place = f"the series for {self.variable}"
        require_known("transform", [self.transform], get_args(Transform), place)
        require_known("timing", filter(None, [self.timing]), get_args(Timing), place)
        _require_delay(self.variable, self.delay)
        if not (isinstance(self.scale, Real) and 0 < self.scale < float("inf")):
            raise InputError(f"the scale of {place} must be a positive number.")
        if self.scale != 1 and self.transform not in ("level", "log", "count"):
            raise InputError(f"{place} is a {self.transform}, which takes no scale.")
        if self.steady and self.transform != "share":
            raise InputError(f"{place} is no share, so it takes no steady state.")
        if (self.lag and not self.survey) or (
            self.survey and self.transform not in ("level", "log")
        ):
            raise InputError(f"{place}: only a survey has a lag, and it is a level or a log.")
        if self.threshold and self.part_of != POPULATION:
            raise InputError(f'{place} has a threshold, so it needs part_of="population".')

    @property
    def is_counted(self) -> bool:
        """Whether its values are numbers of people or events."""
        return self.transform in ("count", "share")


@dataclass(frozen=True)
class Given:
    """A path that a model takes as it is: the values of one of its instruments.

    Its part in a decomposition is measured against a path of zeros or, if a nonlinear model cannot
    be run at zero, against its first value.

    Parameters
    ----------
    variable
        The instrument. Values outside its range are refused.
    before, after
        What the path is before its first value and after its last: a number, or "hold" for the
        nearest value. With neither, a sample that the values do not cover is refused. A forecast
        holds the sample's last value, unless `after` is a number.
    between
        Over a gap the path can "hold" its last value, or follow a straight "line".
    never_falls
        Whether a fall is a mistake, so that the highest value so far stands.
    timing
        Of values that are finer than the model's period, the "average", "sum" or "last" is taken.
    default
        Its value throughout if no file is given. Without one, a file is needed. A sample that
        runs past the day `needed_from` gets a warning for it.
    beside
        A series whose file may serve for this path too.
    delay, headings, informs, supports
        As for `Observed`.
    """

    variable: str
    _: KW_ONLY
    before: float | Literal["hold"] | None = None
    after: float | Literal["hold"] | None = None
    between: Literal["hold", "line"] = "hold"
    never_falls: bool = False
    timing: Timing = "average"
    default: float | None = None
    needed_from: date | None = None
    beside: str | None = None
    delay: int = 0
    headings: str = ""
    informs: tuple[str, ...] = ()
    supports: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        place = f"the path of {self.variable}"
        require_known("value of between", [self.between], ["hold", "line"], place)
        require_known("timing", [self.timing], ["average", "last", "sum"], place)
        _require_delay(self.variable, self.delay)
        for end in (self.before, self.after):
            if not (end in (None, "hold") or isinstance(end, Real)):
                raise InputError(f'{place}: before and after are numbers or "hold", not {end!r}.')
