"""`SelectionSearchCV` beside `GridSearchCV` and `HalvingGridSearchCV`, on scikit-learn's own data sets.

Each run has its own 20 folds. A pick's shortfall is from the best mean accuracy over those folds, which is
what `GridSearchCV` picks. Halving makes more fits, but most of them on fewer rows.
"""

import time
from functools import partial

import numpy as np
from sklearn import datasets
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV, RepeatedStratifiedKFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from experiments.common import show, size
from experiments.replay import repeat
from jrs.sklearn import SelectionSearchCV

_SVC = SVC(), {"svc__C": np.logspace(-2, 3, 6), "svc__gamma": np.logspace(-4, 0, 5)}
_NEIGHBOURS = (
    KNeighborsClassifier(),
    {
        "kneighborsclassifier__n_neighbors": [1, 3, 5, 9, 15, 25, 41],
        "kneighborsclassifier__weights": ["uniform", "distance"],
        "kneighborsclassifier__metric": ["euclidean", "cosine"],
    },
)
CASES = {"breast_cancer": _SVC, "wine": _SVC, "digits": _NEIGHBOURS}


def searches(name: str, seed: int) -> list[float]:
    """For ours and for halving: the shortfall, and the shares of the grid search's fits and seconds."""
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    given = make_pipeline(StandardScaler(), CASES[name][0]), CASES[name][1]
    cv, done = RepeatedStratifiedKFold(n_splits=5, n_repeats=4, random_state=seed), []
    for kind in (GridSearchCV, SelectionSearchCV, partial(HalvingGridSearchCV, random_state=seed)):
        began = time.perf_counter()
        done.append((kind(*given, cv=cv, refit=False).fit(X, y), time.perf_counter() - began))
    (whole, seconds), *others = done
    means, params, found = whole.cv_results_["mean_test_score"], whole.cv_results_["params"], []
    for search, own in others:
        fits = getattr(search, "n_fits_", None) or sum(search.n_candidates_) * whole.n_splits_
        found += [means.max() - means[params.index(search.best_params_)], fits / means.size / whole.n_splits_]
        found.append(own / seconds)
    return found


if __name__ == "__main__":
    found = repeat([partial(searches, name) for name in CASES], size(__doc__, "runs", 4))
    rows = [
        (name, *(f"{each:.4f}" for each in own.mean(axis=0))) for name, own in zip(CASES, found, strict=True)
    ]
    show(("data", "jrs: shortfall", "fits", "time", "halving: shortfall", "fits", "time"), rows)
