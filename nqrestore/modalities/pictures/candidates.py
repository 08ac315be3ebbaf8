"""What `auto` may choose for a picture."""

from dataclasses import replace

from nqrestore.energy.settings import AutoTerm, NonlocalTerm, TvTerm
from nqrestore.modalities.pictures.cartoons import cartoon_model, try_cartoon
from nqrestore.modalities.pictures.crops import sample
from nqrestore.modalities.pictures.impulses import impulse_share, without_impulses
from nqrestore.modalities.pictures.noise import kind_of_noise, known_pixels, measure_sigma
from nqrestore.modalities.pictures.observe import Pixels
from nqrestore.modalities.pictures.risk import tuned
from nqrestore.solvers.observation import known_samples
from nqrestore.solvers.recipe import Noise, Recipe
from nqrestore.tuning.choice import Choice, Goal
from nqrestore.tuning.noise.photons import PhotonNoise, fit_photons
from nqrestore.tuning.tuner import Tuner


class PictureTuner(Tuner[Pixels]):
    def noise(self, observation: Pixels, recipe: Recipe) -> Noise:
        return kind_of_noise(observation, recipe)

    def has_outliers(self, observation: Pixels) -> bool:
        return bool(impulse_share(observation.data))

    def photons(self, observation: Pixels, offset: float | None) -> PhotonNoise:
        return fit_photons(observation.data, known_pixels(observation), offset)

    def sigma(self, observation: Pixels, recipe: Recipe) -> float:
        return measure_sigma(observation, recipe)

    def screened(self, observation: Pixels, recipe: Recipe) -> Pixels:
        if recipe.noise != "impulse":
            return observation
        return without_impulses(observation, blurred=observation.blurred)

    def sample(self, observation: Pixels) -> Pixels:
        return sample(observation).observation

    def flat_model(self, observation: Pixels, recipe: Recipe) -> Recipe | None:
        return cartoon_model(observation, recipe)

    def with_patches(self, observation: Pixels, recipe: Recipe) -> Recipe:
        from nqrestore.modalities.pictures.patches import patches_for_picture

        return patches_for_picture(observation, recipe)

    def choose(self, observation: Pixels, recipe: Recipe, goal: Goal) -> Choice:
        is_open = isinstance(recipe.terms[0], AutoTerm)
        patches = is_open and not goal.fast and _patches_win(observation, recipe)
        # Similar patches carry an edge across a hole better than flat regions do.
        holed = observation.plain and known_samples(observation).mean() < 0.95
        if not (patches and holed) and (cartoon := try_cartoon(observation, recipe)):
            return cartoon
        if patches:
            why = "pixels are missing" if holed else "not piecewise constant"
            return Choice(self.with_patches(observation, recipe), why)
        model = (replace(recipe, terms=(TvTerm(),)) if is_open else recipe).with_refit()
        why = "not piecewise constant, " * is_open + "least estimated error"
        return Choice(tuned(observation, model), why)


def _patches_win(observation: Pixels, recipe: Recipe) -> bool:
    from nqrestore.modalities.pictures.patches import nonlocal_wins

    return replace(recipe, terms=(NonlocalTerm(),)).admits() and nonlocal_wins(observation, recipe)
