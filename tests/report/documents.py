"""LaTeX documents that include a run's files as they are."""

import re
import subprocess
from pathlib import Path


def complaints(folder, files, options="10pt"):
    """What LaTeX says of boxes and floats that do not fit the standard article's page."""
    lines = [rf"\documentclass[{options}]{{article}}\usepackage{{booktabs,graphicx}}"]
    lines.append(r"\begin{document}")
    for file in files:
        name = Path(file).relative_to(folder).as_posix()
        figure = rf"\includegraphics[width=\linewidth]{{{name}}}\caption{{\detokenize{{{name}}}}}"
        is_table = name.endswith(".tex")
        lines += [rf"\input{{{name}}}"] * is_table
        lines += [rf"\begin{{figure}}[!htbp]\centering{figure}\end{{figure}}"] * (not is_table)
        lines += [r"\clearpage"] * (len(lines) % 12 == 0)  # or too many floats would wait
    text = "\n".join([*lines, r"\end{document}"])
    # A table that is too wide at any size is centred, of which LaTeX would say nothing.
    strict = r"\renewcommand{\makebox}[2][]{\hbox to\linewidth{#2\hfil}}\begin{document}"
    Path(folder, "all.tex").write_text(text.replace(r"\begin{document}", strict), "ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "all.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True)
    log = Path(folder, "all.log").read_text(errors="replace")
    assert done.returncode == 0, log[-2000:]
    return re.findall(r"(?m)^(?:Overfull|LaTeX Warning: Float too large).*", log)
