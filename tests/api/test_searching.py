"""`SelectionSearchCV`, against the `GridSearchCV` that it stands in for."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.datasets import load_diabetes, load_wine
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, RepeatedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator

import jrs

Search = jrs.sklearn.SelectionSearchCV
X, Y = load_diabetes(return_X_y=True)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.long(after=1)
@pytest.mark.parametrize("given", [(Ridge(), {"alpha": [0.1, 1]}), (LogisticRegression(), {"C": [0.1, 1]})])
def test_it_passes_every_estimator_check_that_the_grid_search_does(given):
    def failed(kind):
        checks = check_estimator(kind(*given, cv=2, error_score="raise"), on_fail=None)
        assert len(checks) > 50
        return {each["check_name"] for each in checks if each["status"] == "failed"}

    assert not (ours := failed(Search)) or ours <= failed(GridSearchCV)


def test_with_every_fit_made_its_results_are_the_grid_searchs():
    options = {"scoring": ["r2", "neg_mean_absolute_error"], "refit": "r2", "return_train_score": True}
    given, params = (
        (Ridge(), [{"alpha": [0.01, 1]}, {"fit_intercept": [False]}]),
        {"groups": np.arange(442) % 7},
    )
    params["sample_weight"] = 1 + 0.0 * Y
    theirs = GridSearchCV(*given, cv=GroupKFold(4), **options).fit(X, Y, **params)
    ours = Search(*given, cv=GroupKFold(4), confidence=None, **options).fit(X, Y, **params)
    assert (ours.best_params_, ours.best_score_) == (theirs.best_params_, pytest.approx(theirs.best_score_))
    ours_frame, theirs_frame = (pd.DataFrame(each.cv_results_) for each in (ours, theirs))
    for name in theirs_frame.filter(regex="test_|train_|param_"):
        np.testing.assert_allclose(
            ours_frame[name].astype(float), theirs_frame[name].astype(float), err_msg=name
        )
    assert set(ours_frame) - set(theirs_frame) == {"n_fits", "prob_best"}
    assert (ours.score(X, Y), ours.prob_best_) == (theirs.score(X, Y), 1)


def test_a_pipeline_is_searched_with_few_fits():
    grid = {"svc__C": [0.001, 0.01, 0.1, 1, 10], "svc__gamma": [1e-4, 1e-2, 1, 10]}
    given, cv = (
        (make_pipeline(StandardScaler(), SVC()), grid),
        RepeatedKFold(n_splits=4, n_repeats=3, random_state=0),
    )
    search = clone(Search(*given, cv=cv)).fit(*load_wine(return_X_y=True))
    assert (search.best_params_["svc__gamma"], search.best_score_ > 0.96) == (0.01, True)
    assert search.n_fits_ == search.cv_results_["n_fits"].sum() < 20 * 12 / 2
    assert np.isnan(search.cv_results_["split0_test_score"]).any()


@pytest.mark.long
def test_jobs_give_the_same_pick():
    given = Ridge(), {"alpha": [0.01, 3, 30]}
    assert Search(*given, cv=8, n_jobs=2).fit(X, Y).best_params_ == {"alpha": 0.01}


def test_a_setting_that_fails_is_out_or_has_the_error_score():
    given = Ridge(), {"alpha": [-1, 1, 9]}
    with pytest.warns(FitFailedWarning, match="1 of .* fits failed"):
        search = Search(*given, budget=9).fit(X, Y)
    assert (search.best_params_, search.cv_results_["rank_test_score"].tolist()) == ({"alpha": 1}, [3, 1, 2])
    assert search.n_fits_ <= 9
    with pytest.warns(FitFailedWarning):
        assert Search(*given, error_score=5, refit=False).fit(X, Y).best_params_ == {"alpha": -1}
    with pytest.raises(ValueError, match="'alpha' parameter"):
        Search(*given, error_score="raise").fit(X, Y)
    with pytest.raises(ValueError, match="All the settings failed"):
        Search(Ridge(), {"alpha": [-1, -2]}).fit(X, Y)
