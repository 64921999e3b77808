"""An index of habitat that follows food."""

from __future__ import annotations

import epocpy as ep


class FoodHabitat(ep.Environment):
    """How good each area looks, from 0 to 1, by the density d of food in it: `d / (half_saturation + d)`."""

    habitat: ep.Array = ep.state("1", "index of habitat", ge=0)
    food: ep.Array = ep.param("t", "food in the area", ge=0)
    half_saturation: ep.Array = ep.param("t/km2", "density at which the index is a half", gt=0)

    def act(self, step: ep.Step) -> None:
        self.habitat = self.food / (self.food + self.half_saturation * self.space.sizes)
