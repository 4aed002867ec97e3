"""What the paper prints. These numbers are only displayed, and nothing is computed from them.

All are from Hamano and Katayama (2021), TCER Working Paper E-162, with the digits given there.
"""

from typing import Literal, NamedTuple

from sirest.inference.specification import Specification
from sirest.modelling.model import Model
from sirest.models.stochastic_sir import STOCHASTIC_SIR

FOLDER = "paper"
UNITS = (
    "This preset's infections are 100 times too large: it matches percent of the population to the "
    "model's share, since only that returns the paper's Table 2. Use the default preset, us, for "
    "anything but a comparison with the paper."
)

# Its rows, with each entry's symbol.
TABLE_1 = [
    {"S": ("S", "0.8"), "cs": ("C^s", "1.1007e3"), "ns": ("N^s", "27.6320"),
     "us": ("u^s", "6.5168"), "Us": ("U^s", "8.2237e3"), "lambda_s": (r"\lambda_b^s", "8.9663e-4")},
    {"I": ("I", "0.0038"), "ci": ("C^i", "892.3077"), "ni": ("N^i", "28"),
     "ui": ("u^i", "6.2938"), "Ui": ("U^i", "8.1898e3"), "lambda_i": (r"\lambda_b^i", "0.0011")},
    {"R": ("R", "0.1962"), "cr": ("C^r", "1.1154e3"), "nr": ("N^r", "28"),
     "ur": ("u^r", "6.5170"), "Ur": ("U^r", "8.2312e3"), "lambda_r": (r"\lambda_b^r", "8.9655e-4")},
    {"T": ("T", "0.0015"), "lambda_tau": (r"\lambda_\tau^s", "-41.8892"), "mu": (r"\mu_c", "0"),
     "Gamma": (r"\Gamma", "0"), "A": ("A", "39.8352"), "V": ("V", "1")},
]  # fmt: skip
SECTION_3 = {
    "pi1": "1.1321e-7", "pi2": "0.00014372", "pi3": "0.10476", "pi4": "0.00095304",
    "pi_s": "0.0076267",
}  # fmt: skip
# The mode, and the 90% interval.
TABLE_2 = {
    "sigma_V": (50.1990, 44.5751, 59.0969),
    "sigma_A": (0.0304, 0.0257, 0.0509),
    "sigma_alpha": (0.0001, 0.0001, 0.0114),
    "sigma_theta": (0.0001, 0.0001, 0.0286),
    "sigma_mu": (0.1654, 0.1289, 0.2652),
    "rho_V": (0.9317, 0.8911, 0.9620),
    "rho_A": (0.9598, 0.8931, 0.9817),
    "rho_alpha": (0.0042, 0.0000, 0.7442),
    "rho_theta": (0.0042, 0.0000, 0.7421),
    "rho_mu": (0.6967, 0.6543, 0.7291),
    "xi": (-0.0064, -0.0072, -0.0057),
}
# Standard deviations in the data and in the model.
FOOTNOTE_9 = {"T": (14.0147, 13.046), "C": (5.0891, 22.689), "N": (4.7528, 18.84)}


class Remark(NamedTuple):
    """What the text says of a variable's response in a figure, whose impact it calls week 1."""

    figure: int
    variable: str
    feature: Literal["extreme", "impact", "week of the extreme", "first week past zero"]
    relation: Literal["about", "beyond", "exactly"]
    value: float


REMARKS = [
    Remark(1, "T", "extreme", "beyond", 60),
    Remark(1, "T", "week of the extreme", "exactly", 7),
    Remark(1, "T", "first week past zero", "exactly", 65),
    Remark(1, "cs", "extreme", "beyond", -0.8),
    Remark(1, "cs", "week of the extreme", "exactly", 9),
    Remark(2, "cs", "impact", "about", 2.5),
    Remark(2, "T", "extreme", "about", 1),
    Remark(3, "cs", "extreme", "beyond", -40),
    Remark(3, "ns", "extreme", "beyond", -40),
    Remark(4, "C", "extreme", "about", -40),
    Remark(4, "N", "extreme", "about", -40),
    Remark(7, "T", "extreme", "about", 40),
    Remark(7, "cs", "extreme", "beyond", 40),
    Remark(8, "cs", "extreme", "about", -35000),
]
REASONS = [
    "The preference, labour and containment shocks move the data almost alike, so the posterior "
    "can have a mode for each. The paper's intervals are those of the containment mode, and ours "
    "cover every mode that was found.",
    "The paper does not name its series, and we did not have its code or data. So we cannot "
    "explain a difference in the size of a shock, or in its part in Figure 6.",
    "The printed π1, π2 and π3 are 1.372 times those that Table 1 and the stated shares imply.",
    "The response figures are captioned as shocks of one percent, but they show 100 times the "
    "relative response to a shock of size one, with technology and disutility shocked in levels. "
    "Ours do the same.",
]


def is_of_the_paper(model: Model) -> bool:
    return model.name == STOCHASTIC_SIR.name and model.blocks == STOCHASTIC_SIR.blocks


def has_its_units(problem: Specification) -> bool:
    return problem.settings.get("preset") == "paper" and "T" in problem.observations.variables


def reproduces(problem: Specification) -> bool:
    return problem.settings.get("preset") == "paper" and is_of_the_paper(problem.model)
