"""One pass of the smoother over the parameter draws, which serves everything that is asked of it."""

from collections.abc import Callable, Sequence

import numpy as np

from gdpstan.statespace.form import Draws
from gdpstan.statespace.smoother import Smoother
from gdpstan.statespace.system import System

# From a batch's smoother, and the batch's positions among the draws, to arrays by draw.
Question = Callable[[Smoother, np.ndarray], Draws]


def ask_smoother(model: System, draws: Draws, questions: Sequence[Question], *, ahead: int = 0) -> Draws:
    """Every question's answers for all the draws. The smoother runs `ahead` periods past the data."""
    answers, done = [], 0
    for smoother in model.smoothers(draws, model.panel.extended(ahead)):
        batch = done + np.arange(len(smoother.form.intercept))
        answers.append({name: values for ask in questions for name, values in ask(smoother, batch).items()})
        done += len(batch)
    return {name: np.concatenate([answer[name] for answer in answers]) for name in answers[0]}
