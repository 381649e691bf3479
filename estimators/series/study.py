"""What `sigalg regress` computes and writes."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from sigalg._files import Content, write_folder
from sigalg._typing import FloatArray
from sigalg.estimators.series.plots import plot_replication
from sigalg.estimators.series.regressor import SigPriceRegressor
from sigalg.estimators.series.validation import walk_forward
from sigalg.models import SigModel
from sigalg.registry import get_process
from sigalg.series import Drivers, extract_drivers
from sigalg.series.checks import check_enough_rows

_FEWEST_ROWS = 40
_WINDOWS_OF_TRAINING = 10


@dataclass(frozen=True, eq=False)
class Study:
    """A series replicated out of sample by a signature model and by constant volatility."""

    stamps: Any
    drivers: Drivers
    train_size: int
    test_size: int
    predicted: FloatArray
    baseline: FloatArray
    models: list[SigModel]

    @classmethod
    def run(
        cls,
        prices: pd.DataFrame,
        proxy: "pd.Series[float] | None",
        regressor: SigPriceRegressor,
        *,
        window: int | None,
        train_size: int | None,
        test_size: int | None,
    ) -> "Study":
        """By default a block lasts one variance window, and each fit ten."""
        check_enough_rows(len(prices), _FEWEST_ROWS, "an out-of-sample test")
        drivers = extract_drivers(prices.index, prices, proxy, window=window)
        X, y = drivers.X, drivers.y
        train = train_size or min(_WINDOWS_OF_TRAINING * drivers.window, len(y) // 2)
        test = test_size or drivers.window
        process = get_process("brownian", correlation=drivers.correlation.tolist())
        model = clone(regressor).set_params(process=process)
        constant = SigPriceRegressor(1, process=process, regressor=LinearRegression())
        predicted, baseline = (
            walk_forward(estimator, X, y, train_size=train, test_size=test)
            for estimator in (model, constant)
        )
        latest = model.fit(X[-train:], y[-train:]).model_
        return cls(prices.index, drivers, train, test, predicted, baseline, latest)

    def errors(self, predicted: FloatArray) -> tuple[FloatArray, FloatArray]:
        """By asset: the mean squared error, and the root mean square in basis points of price."""
        actual = self.drivers.y[self.train_size :]
        gaps = predicted[self.train_size :] - actual
        # A series that crosses zero has no relative error row by row.
        size = np.where(actual.min(axis=0) > 0, actual, np.abs(actual).mean(axis=0))
        return np.mean(gaps**2, axis=0), 1e4 * np.sqrt(np.mean((gaps / size) ** 2, axis=0))

    def write(self, folder: Path) -> list[Path]:
        """Write the latest model of each asset, the replicated prices and their plot."""
        from matplotlib.figure import Figure

        suffixes = [f"_{k + 1}" for k in range(len(self.models))] if self.models[1:] else [""]
        pairs = zip(suffixes, self.models, strict=True)
        files: dict[str, Content] = {f"model{suffix}.json": model.save for suffix, model in pairs}

        series = {"observed": self.drivers.y, "model": self.predicted, "constant": self.baseline}
        names = [name + suffix for name in series for suffix in suffixes]
        table = pd.DataFrame(np.hstack(list(series.values())), self.stamps, names)
        files["replication.csv"] = table.to_csv(index_label="time")

        figure, image = Figure(figsize=(10, 6), layout="constrained"), io.BytesIO()
        axes = list(figure.subplots(2, sharex=True, height_ratios=[3, 2]))
        plot_replication(
            self.stamps, self.drivers.y, self.predicted, baseline=self.baseline, axes=axes
        )
        figure.savefig(image, format="png", dpi=130)
        files["replication.png"] = image.getvalue()
        write_folder(folder, files)
        return [folder / name for name in files]
