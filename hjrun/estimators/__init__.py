"""scikit-learn estimators, over the same fits, paths and folds as the command's."""

try:
    from hjrun.estimators.classifier import Classifier
    from hjrun.estimators.regressor import Regressor
except ImportError as error:
    raise ImportError(
        "The estimators need scikit-learn 1.6 or later. In the checkout of hjrun: "
        'pip install ".[sklearn]"'
    ) from error

__all__ = ["Classifier", "Regressor"]
