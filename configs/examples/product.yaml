# A reveal: the set is sharp, then the focus lands on the product and the aperture opens.
input: product.mov
lens: {blades: 9, highlights: 0.7}
focus:
  - {at: 0, to: far}
  - {at: 15%, to: [0.35, 0.25, 0.65, 0.80], over: 1.5s}
blur:
  - {at: 0, to: 20}
  - {at: 15%, to: 56, over: 2s}
