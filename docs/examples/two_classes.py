"""Two overlapping Gaussian classes: the Bayes rule, six prototypes a class, and twelve pooled ones."""

import argparse
import io

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

from protomeans import PrototypeClassifier, PrototypeClassifierCV, plot

THRESHOLD = (
    1.5 + np.log(0.3 / 0.7) / 1.5
)  # 0.9351: the Bayes rule gives class 1 where x1 + x2 is at most this
MODELS = {"6 per class": (6, "per_class"), "12 pooled": (12, "pooled")}


def draw(rng, n_rows=2000):
    """Class 1 is N((0, 0), I) with prior 0.3, and class 2 is N((1.5, 1.5), I)."""
    y = np.where(rng.random(n_rows) < 0.3, 1, 2)
    return rng.normal(size=(n_rows, 2)) + 1.5 * (y[:, np.newaxis] == 2), y


def trial(seed):
    """The training data, the fitted models, and each rule's error on as many new rows."""
    rng = np.random.default_rng(seed)
    train, (X, y) = draw(rng), draw(rng)
    models = {
        name: PrototypeClassifier(number, scheme=scheme, random_state=seed).fit(*train)
        for name, (number, scheme) in MODELS.items()
    }
    errors = {"Bayes rule": np.mean(np.where(X.sum(axis=1) <= THRESHOLD, 1, 2) != y)}
    return train, models, errors | {name: 1 - model.score(X, y) for name, model in models.items()}


def picture(train, models, errors):
    figure, axes = plt.subplots(1, 3, figsize=(12, 4.3), layout="constrained")
    for ax, (name, model) in zip(axes, models.items(), strict=False):
        plot.boundary(model, *train, ax=ax).set_title(f"{name}: {errors[name]:.1%} test error")
        bayes = ax.axline((0, THRESHOLD), slope=-1, color="black", linestyle="--", linewidth=1)
        bayes.set_label(f"Bayes rule: {errors['Bayes rule']:.1%}")
        ax.get_legend().remove()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower left", ncols=3, frameon=False)
    search = PrototypeClassifierCV(range(1, 41), random_state=0).fit(*train)
    plot.cv_curve(search, ax=axes[2]).set_title("pooled, five folds")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", default="two_classes.png", help="a PNG file (default: two_classes.png)")
    output = parser.parse_args().output

    trials = [trial(seed) for seed in range(20)]
    print("test error over 20 seeds: mean (standard deviation)")
    for name in "Bayes rule", *MODELS:
        values = [errors[name] for _, _, errors in trials]
        print(f"{name:12} {np.mean(values):.2%} ({np.std(values, ddof=1):.2%})")

    figure, full_colour = picture(*trials[0]), io.BytesIO()
    figure.savefig(full_colour, dpi=85)
    plt.close(figure)
    Image.open(full_colour).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(
        output, optimize=True
    )
    print(f"saved {output}")


if __name__ == "__main__":
    main()
