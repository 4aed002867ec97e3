"""`--model FILE.py:NAME`, the only place where sirest runs a user's code."""

import sys
import types
from pathlib import Path
from typing import TYPE_CHECKING

from sirest.common.errors import InputError, unknown
from sirest.common.flags import is_mod

if TYPE_CHECKING:
    from sirest.modelling.model import Model


def _run(path: Path) -> types.ModuleType:
    """As a module that may import those beside it. All of them travel to workers by value."""
    import cloudpickle

    from sirest.modelling.mistakes import explained

    try:
        code = compile(path.read_bytes(), str(path), "exec")
    except OSError as error:
        raise InputError(f"--model: {path} cannot be read: {error.strerror}.") from None
    except (SyntaxError, ValueError) as error:
        raise InputError(f"--model: {path} is not valid Python: {error}.") from None
    module, before = types.ModuleType(f"sirest_model_{len(sys.modules)}"), set(sys.modules)
    module.__file__, folder = str(path), path.resolve().parent
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(folder))
    try:
        with explained("--model", str(path)):
            exec(code, vars(module))
    except SystemExit:
        raise InputError(f"--model: {path} exits as soon as it is run.") from None
    finally:
        sys.path.remove(str(folder))
    for name in sys.modules.keys() - before:
        file = getattr(sys.modules[name], "__file__", None)
        if file and Path(file).resolve().parent == folder:
            cloudpickle.register_pickle_by_value(sys.modules[name])
    return module


def load_model(option: str | None) -> "Model | None":
    if option is None:
        return None
    from sirest.modelling.model import Model

    if is_mod(option):
        from sirest.dynare.files import ModSource

        return ModSource.of(option, to_estimate=True).model()
    file, _, name = option.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f'--model "{option}": expected FILE.py:NAME, as in my_model.py:MODEL.')
    names = vars(_run(Path(file).expanduser()))
    if name in names and not isinstance(names[name], Model):
        raise InputError(
            f"--model: {name} in {file} is a {type(names[name]).__name__}, not a Model."
        )
    if name not in names:
        raise unknown("model", name, [k for k, v in names.items() if isinstance(v, Model)], file)
    return names[name]
