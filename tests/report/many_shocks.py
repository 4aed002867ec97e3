"""A quarterly Dynare file with 15 shocks, 7 observed series and names in TeX."""

from pathlib import Path

import numpy as np
import pandas as pd

SHOCKS, SERIES, QUARTERS = range(15), range(7), 160
NAMES = [r"\frac{TB}{Y}", r"\hat \pi", r"\Delta c^{obs}", r"\input{secret}", "r^*", "a_b_c", ""]
SIZES = 0.3 + 0.05 * np.array(SHOCKS)


def write(folder, estimated=SHOCKS):
    """Each series adds up three autoregressions, and shares the last with its neighbour."""
    sums = {i: [2 * i, 2 * i + 1, 2 * i + 2] for i in SERIES}
    lines = [
        "var " + " ".join(f"y{i} ${NAMES[i]}$" for i in SERIES),
        " ".join(f"z{i} ${{z_{{{i}}}}}$" for i in SHOCKS) + ";",
        "varexo " + " ".join(rf"eps{i} ${{\varepsilon^{{{i}}}}}$" for i in SHOCKS[:-1]),
        "eps14 (long_name='Risk & 100% _premium_');",
        r"parameters mean ${\bar y}$ " + " ".join(rf"rho{i} $\rho_{{{i}}}$" for i in SHOCKS) + ";",
        "mean = 1.012; " + " ".join(f"rho{i} = 0.7;" for i in SHOCKS),
        "model;",
        *(f"y{i} = {'mean + ' * (i < 2)}{' + '.join(f'z{j}' for j in sums[i])};" for i in SERIES),
        *(f"z{i} = rho{i} * z{i}(-1) + eps{i};" for i in SHOCKS),
        "end; shocks;",
        *(f"var eps{i}; stderr {SIZES[i]};" for i in SHOCKS),
        "end; estimated_params; mean, normal_pdf, 1.012, 0.004;",
        *(
            f"rho{i}, beta_pdf, 0.5, 0.2; stderr eps{i}, inv_gamma_pdf, 0.5, inf;"
            for i in estimated
        ),
        f"end; varobs {' '.join(f'y{i}' for i in SERIES)};",
    ]
    z = np.random.default_rng(0).normal(size=(QUARTERS, len(SHOCKS))) * SIZES
    for t in range(1, QUARTERS):
        z[t] += 0.7 * z[t - 1]
    data = {f"y{i}": 1.012 * (i < 2) + z[:, sums[i]].sum(axis=1) for i in SERIES}
    model, table = Path(folder, "many.mod"), Path(folder, "many.csv")
    model.write_text("\n".join(lines) + "\n")
    pd.DataFrame(data, pd.period_range("1980Q1", periods=QUARTERS, freq="Q")).to_csv(
        table, index_label="date"
    )
    return model, table
