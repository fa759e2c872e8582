"""A search for scikit-learn that fits each setting on only as many folds as it takes."""

try:
    from jrs.api.searching import SelectionSearchCV
except ModuleNotFoundError as error:
    if error.name not in ("sklearn", "joblib"):
        raise
    raise ImportError(
        'jrs.sklearn needs scikit-learn; in a clone of jrs, run pip install ".[sklearn]"'
    ) from error

__all__ = ["SelectionSearchCV"]
