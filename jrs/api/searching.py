"""`jrs.sklearn.SelectionSearchCV`: a study whose designs are settings, and whose instances are folds."""

import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from joblib import effective_n_jobs
from scipy.stats import rankdata
from sklearn.base import clone, is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV, ParameterGrid, check_cv, cross_validate
from sklearn.utils import check_random_state, indexable
from sklearn.utils.parallel import Parallel, delayed

from jrs.api.studies import Study
from jrs.core.errors import InputError
from jrs.report.choice.choice import Choice

_FIRST_FOLDS, _FITS_A_JOB = 2, 2
Cell = tuple[int, int]  # a setting and a fold


class _Fit(NamedTuple):
    """`figures` are named as `cross_validate` names them."""

    figures: dict[str, float]
    error: Exception | None = None

    def figure(self, name: str, error_score: float) -> float:
        return self.figures.get(name, 0 if name.endswith("_time") else error_score)


class SelectionSearchCV(GridSearchCV):
    """Stands in for `GridSearchCV`, and spends the fits on the settings that are hard to tell apart.

    Its probability is about the best mean over these folds, which is what `GridSearchCV` would pick.
    Folds overlap, so it does not say which setting is best on new data.

    Args:
        estimator, param_grid, scoring, n_jobs, refit, cv, verbose, error_score, return_train_score: as for
            `GridSearchCV`. With several scorers, `refit` names the one to select by.
        confidence, tolerance: stop once the pick is this sure to be within the tolerance of the best.
        budget: the most fits to make, beside the refit.
        random_state: shuffles the order of the folds.

    Attributes:
        cv_results_: a fold that was not fitted has a score of NaN. The mean of the score that it selects by
            is estimated for all the folds. `n_fits` and `prob_best` are for each setting.
        prob_best_, n_fits_: how sure the pick is, and the fits that were made.
        choice_: the study's `Choice`, among the settings whose fits did not fail.
    """

    def __init__(
        self,
        estimator: Any,
        param_grid: Any,
        *,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: Any = "2*n_jobs",
        error_score: Any = np.nan,
        return_train_score: bool = False,
        confidence: float | None = 0.95,
        tolerance: float | str | None = "1%",
        budget: int | None = None,
        random_state: Any = 0,
    ) -> None:
        shared = {
            "n_jobs": n_jobs,
            "refit": refit,
            "cv": cv,
            "verbose": verbose,
            "pre_dispatch": pre_dispatch,
        }
        super().__init__(
            estimator,
            param_grid,
            scoring=scoring,
            error_score=error_score,
            return_train_score=return_train_score,
            **shared,
        )
        self.confidence, self.tolerance, self.budget, self.random_state = (
            confidence,
            tolerance,
            budget,
            random_state,
        )

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """`groups` goes to the splitter, and any other of the `params` to the estimator's `fit`."""
        self._validate_params()
        metric = self._prepare_scoring()
        X, y, groups = indexable(X, y, params.pop("groups", None))
        folds = list(check_cv(self.cv, y, classifier=is_classifier(self.estimator)).split(X, y, groups))
        settings, fits = list(ParameterGrid(self.param_grid)), dict[Cell, _Fit]()
        if not settings or len(folds) < 2:
            raise InputError(
                f"the search needs a setting and two folds, not {len(settings)} and {len(folds)}"
            )
        options = {"scoring": self.scoring, "params": params, "return_train_score": self.return_train_score}

        with Parallel(self.n_jobs, verbose=self.verbose, pre_dispatch=self.pre_dispatch) as parallel:

            def scores_of(cells: Sequence[Cell]) -> list[float]:
                new = [each for each in cells if each not in fits]
                calls = (
                    delayed(_fit)(self._with(settings[at]), X, y, folds[fold], options) for at, fold in new
                )
                for cell, fit in zip(new, parallel(calls) if new else (), strict=True):
                    if fit.error and self.error_score == "raise":
                        raise fit.error
                    fits[cell] = fit
                return [fits[each].figure(f"test_{metric}", self.error_score) for each in cells]

            choice, alive = self._selected(settings, len(folds), scores_of, fits)
        _check_failures(list(fits.values()), choice, self.error_score)
        assert choice is not None
        self.choice_, self.prob_best_, self.n_fits_, self.n_splits_ = (
            choice,
            choice.prob_best,
            len(fits),
            len(folds),
        )
        self.cv_results_ = self._results(settings, fits, metric, alive)
        self.best_index_ = alive[choice.names.index(choice.to_dict()["best"])]
        if callable(self.refit):
            self.best_index_ = self.refit(self.cv_results_)
        else:
            self.best_score_ = self.cv_results_[f"mean_test_{metric}"][self.best_index_]
        self.best_params_ = settings[self.best_index_]
        if self.refit:
            began, best = time.perf_counter(), self._with(self.best_params_)
            best.fit(*([X] if y is None else [X, y]), **params)
            self.best_estimator_, self.refit_time_ = best, time.perf_counter() - began
            if hasattr(best, "feature_names_in_"):
                self.feature_names_in_ = best.feature_names_in_
        return self

    def _prepare_scoring(self) -> str:
        """The name of the score to select by."""
        self.multimetric_ = isinstance(self.scoring, list | tuple | set | dict)
        if not self.multimetric_:
            self.scorer_ = check_scoring(self.estimator, self.scoring)
            return "score"
        named = self.scoring if isinstance(self.scoring, dict) else {each: each for each in self.scoring}
        self.scorer_ = {name: check_scoring(self.estimator, each) for name, each in named.items()}
        if not isinstance(self.refit, str) or self.refit not in named:
            raise InputError(
                f"with several scorers, refit must name the one to select by: {', '.join(named)}"
            )
        return self.refit

    def _with(self, setting: dict[str, Any]) -> Any:
        return clone(self.estimator).set_params(**clone(setting, safe=False))

    def _selected(
        self,
        settings: list[dict[str, Any]],
        folds: int,
        scores_of: Callable[[Sequence[Cell]], list[float]],
        fits: dict[Cell, _Fit],
    ) -> tuple[Choice | None, list[int]]:
        """A setting with a score of NaN is out, as in `GridSearchCV`. The study starts again without it."""
        alive, jobs = list(range(len(settings))), effective_n_jobs(self.n_jobs)
        seed, lot = (
            check_random_state(self.random_state).randint(2**31),
            1 if jobs == 1 else _FITS_A_JOB * jobs,
        )
        aims: dict[str, Any] = {"confidence": self.confidence, "tolerance": self.tolerance, "seed": seed}
        while alive:
            lost = len(fits) - sum(at in set(alive) for at, _ in fits) if self.budget else 0
            budget = self.budget and max(self.budget - lost, _FIRST_FOLDS * len(alive) * bool(lost))
            study = Study(
                [settings[at] for at in alive], instances=folds, budget=budget, initial=_FIRST_FOLDS, **aims
            )
            study._live.keep, failed = lambda _: None, set[int]()  # a search could not resume from a journal
            while not failed and not study.finished:
                trials = [study.ask() for _ in range(lot) if not study._live.schedule.lack_of_room()]
                cells = [(alive[each._ticket.position], each.instance) for each in trials]
                for trial, (at, _), score in zip(trials, cells, scores_of(cells), strict=True):
                    if np.isfinite(score):
                        study.tell(trial, score)
                    else:
                        failed.add(at)
            if not failed:
                return study.result(), alive
            alive = [at for at in alive if at not in failed]
        return None, alive

    def _results(
        self, settings: list[dict[str, Any]], fits: dict[Cell, _Fit], metric: str, alive: list[int]
    ) -> dict[str, Any]:
        results: dict[str, Any] = {"params": settings}
        for name in dict.fromkeys(name for each in settings for name in each):
            column = results[f"param_{name}"] = np.ma.masked_all(len(settings), object)
            for at, each in enumerate(settings):
                if name in each:
                    column.data[at], column.mask[at] = each[name], False
        named = [name for fit in fits.values() for name in fit.figures]
        for name in dict.fromkeys([*named, f"test_{metric}"]):
            table = np.ma.masked_all((len(settings), self.n_splits_))
            for cell, fit in fits.items():
                table[cell] = fit.figure(name, self.error_score)
            if not name.endswith("_time"):
                results |= {f"split{fold}_{name}": each for fold, each in enumerate(table.filled(np.nan).T)}
            means = np.array([np.mean(each.compressed()) if each.count() else np.nan for each in table])
            if name == f"test_{metric}":
                means[alive] = self.choice_.estimates
            results |= {f"mean_{name}": means, f"std_{name}": table.std(axis=1).filled(np.nan)}
            if name.startswith("test_"):
                results[f"rank_{name}"] = rankdata(-np.nan_to_num(means, nan=-np.inf), "min").astype(np.int32)
        results["n_fits"] = np.bincount([at for at, _ in fits], minlength=len(settings))
        return results | {"prob_best": np.bincount(alive, self.choice_.probabilities, len(settings))}


def _fit(estimator: Any, X: Any, y: Any, fold: Any, options: dict[str, Any]) -> _Fit:
    try:
        found = cross_validate(estimator, X, y, cv=[fold], error_score="raise", **options)
    except Exception as error:
        return _Fit({}, error)
    return _Fit({name: float(each[0]) for name, each in found.items()})


def _check_failures(fits: list[_Fit], choice: Choice | None, error_score: Any) -> None:
    errors = [each.error for each in fits if each.error]
    first = (
        f"The first error was {type(errors[0]).__name__}: {errors[0]}" if errors else "No score was a number."
    )
    if choice is None or len(errors) == len(fits):
        raise ValueError(f"All the settings failed, in {len(fits)} fits. {first}") from next(
            iter(errors), None
        )
    if errors:
        said = f"{len(errors)} of {len(fits)} fits failed, and have the score {error_score}. {first}"
        warnings.warn(said, FitFailedWarning, stacklevel=3)
