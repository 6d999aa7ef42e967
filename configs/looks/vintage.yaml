# An old fast fifty: hexagons that swirl toward the corners.
blur: 40
lens: {blades: 6, rotation: 15, gamma: 2.6, highlights: 0.6, cats_eye: 0.55, breathing: 0.025, grain: 1.3}
