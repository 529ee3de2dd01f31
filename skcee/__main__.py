"""A first run: ``python -m skcee`` models the yearly sunspot numbers."""

import numpy as np

from skcee import CovarianceExtensionFilter
from skcee.datasets import load_sunspots


def _main() -> None:
    series = load_sunspots()
    n_train, years = int(0.7 * len(series)), series.index.year
    model = CovarianceExtensionFilter(zeros="cv").fit(series.iloc[:n_train])
    frequencies, density = model.spectral_density(n_points=4097)

    print(
        f"Yearly sunspot numbers, fitted on {years[0]}-{years[n_train - 1]}, zeros cross-validated"
    )
    print(f"  order           {model.order_}")
    for name, coefficients in (("sigma", model.numerator_), ("a", model.denominator_)):
        print(f"  {name:<15}", " ".join(f"{c:.3f}" for c in np.trim_zeros(coefficients, "b")))
    print(f"  mean            {model.mean_:.1f}")
    print(f"  noise variance  {model.noise_variance_:.1f}")
    print(f"  largest pole    {np.abs(model.poles_).max():.3f}")
    print(f"Cycle length at the spectral peak: {1 / frequencies[density.argmax()]:.1f} years")
    print(f"Held-out one-step error (RMSE), {years[n_train]}-{years[-1]}")
    for name, guess in (("skcee", model.predict(series)), ("naive (last year)", series.shift())):
        print(f"  {name:<18} {np.sqrt(((series - guess).iloc[n_train:] ** 2).mean()):.1f}")


if __name__ == "__main__":
    _main()
